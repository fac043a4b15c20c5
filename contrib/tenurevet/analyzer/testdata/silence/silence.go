package silence

import (
	"context"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
)

func _() {
	tenure.Shared(db.R) //tenurevet:ignore on its line
	tenure.Shared(db.R) // want `dropped`

	//tenurevet:ignore on the line above
	tenure.Shared(db.R)
	tenure.Shared(db.R) // want `dropped`

	if true { //tenurevet:ignore for this line only
		tenure.Shared(db.R) // want `dropped`
	}

	//tenurevet:ignored is another word
	tenure.Shared(db.R) // want `dropped`
}

func _(ctx context.Context, lock db.Resource) error {
	//tenurevet:ignore the process exits with the lock held
	_, err := tenure.Open(ctx, lock)
	return err
}
