package proptest

import (
	"errors"
	"sync"

	"pgregory.net/rapid"

	"github.com/tenure/tenure/internal/share"
)

// watchTables returns a check of the invariants of every table that is made from now until the
// end of the test. Call it when nothing else is running.
func watchTables(t *rapid.T) (check func() error) {
	var tables sync.Map
	share.OnNew.Store(new(func(table *share.Table) { tables.Store(table, nil) }))
	t.Cleanup(func() { share.OnNew.Store(nil) })
	return func() (err error) {
		for table := range tables.Range {
			err = errors.Join(err, table.(*share.Table).Check())
		}
		return err
	}
}
