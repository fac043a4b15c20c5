// Package unrelated does not import tenure, so it is not looked at.
package unrelated

import (
	"context"

	"example.com/misuse/db"
)

func _() { db.R.Acquire(context.Background()) }
