//go:build tagged

package unrelated

import (
	"example.com/misuse/db"
	"github.com/tenure/tenure"
)

func _() { tenure.Shared(db.R) }
