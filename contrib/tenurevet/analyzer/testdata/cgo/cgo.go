package cgo

// static int one(void) { return 1; }
import "C"

import (
	"context"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
)

func leak(ctx context.Context) int {
	h, _ := tenure.Open(ctx, db.R) // want `on the path to line 16,`
	h.Value().Query(ctx)
	return int(C.one())
}

func closedFirst(h *tenure.Handle[*db.Conn]) *db.Conn {
	//tenurevet:ignore the directive finds its line too
	tenure.Shared(db.R)
	defer h.Close()
	return h.Value() // want `on line 22 `
}
