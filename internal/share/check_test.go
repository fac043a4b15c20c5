package share

import (
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
)

func TestCheckNoticesABrokenTable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Config{})
		r.use()
		r.finishOpen(nil)
		e := r.index.load(key)
		e.role, r.inState[open] = refresh, 0
		err := r.Check()
		e.role, r.inState[open] = current, 1
		assert.ErrorContains(t, err, "the open entry of key key is listed in a role that it does not have")
		assert.ErrorContains(t, err, "the table has lost count of its entries")
	})
}

func TestAnEntryCannotSkipAState(t *testing.T) {
	assert.PanicsWithValue(t, "tenure: bug: an entry went from open to gone", func() { new(Table).setStateLocked(&entry{state: open}, gone) })
}
