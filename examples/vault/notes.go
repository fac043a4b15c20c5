package main

import "context"

// A receipt says which note was stored, and by which of Vault's roles.
type receipt struct {
	ID   int64  `json:"id"`
	Role string `json:"role"`
}

// A total says how many notes there are, and which role counted them.
type total struct {
	Notes int64  `json:"notes"`
	Role  string `json:"role"`
}

// storeNote stores a note, and notifies the listeners of its ID.
func storeNote(ctx context.Context, p *pool, note string) (r receipt, err error) {
	err = p.QueryRow(ctx, `WITH stored AS (INSERT INTO notes (note) VALUES ($1) RETURNING id)
		SELECT id, current_user, pg_notify('notes', id::text) FROM stored`, note).Scan(&r.ID, &r.Role, nil)
	return r, err
}

func countNotes(ctx context.Context, p *pool) (t total, err error) {
	err = p.QueryRow(ctx, `SELECT count(*), current_user FROM notes`).Scan(&t.Notes, &t.Role)
	return t, err
}
