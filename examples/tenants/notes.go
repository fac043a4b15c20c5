package main

import (
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// createTable makes the one table that the service uses, unless it exists.
func createTable(ctx context.Context, s settings) error {
	ctx, cancel := context.WithTimeout(ctx, s.requestTime)
	defer cancel()
	config, err := pgxpool.ParseConfig(s.database) // pgx.Connect would reject the pool's settings in the string
	if err != nil {
		return err
	}
	db, err := connect(ctx, config)
	if err != nil {
		return err
	}
	defer db.Close()
	_, err = db.Exec(ctx, `CREATE TABLE IF NOT EXISTS tenant_notes (tenant text NOT NULL, note text NOT NULL CHECK (note <> ''))`)
	return err
}

// A receipt is the reply to a request that stored notes.
type receipt struct {
	Tenant string `json:"tenant"`
	Notes  int    `json:"notes"` // how many the tenant has now
	Role   string `json:"role"`  // that stored them, which shows a rotation
}

func storeNotes(ctx context.Context, tx pgx.Tx, tenant string, notes []string) (receipt, error) {
	r := receipt{Tenant: tenant}
	for _, note := range notes {
		if _, err := tx.Exec(ctx, `INSERT INTO tenant_notes VALUES ($1, $2)`, tenant, note); err != nil {
			return r, err
		}
	}
	err := tx.QueryRow(ctx, `SELECT count(*), current_user FROM tenant_notes WHERE tenant = $1`, tenant).Scan(&r.Notes, &r.Role)
	return r, err
}
