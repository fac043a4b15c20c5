package share

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestASuccessorTakesOverWhenItsPredecessorIsGone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Config{})
		leave := r.use()
		first := r.index.load(key)
		r.requireIs(first, opening, current)
		r.finishOpen(nil)
		r.requireIs(first, open, current)
		leave()
		r.requireIs(first, closing, current)

		r.use()
		second := first.successor
		r.requireIs(second, queued, successor)
		r.finishClose()
		r.requireIs(first, gone, unlisted)
		r.requireIs(second, opening, current)
		r.finishOpen(errors.New("refused"))
		r.requireIs(second, gone, unlisted)
		assert.Nil(t, r.index.load(key))
	})
}

func TestASuccessorWhoseCallersLeaveDoesNotDisturbItsPredecessor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Config{})
		r.use()()
		cancelled := r.index.load(key)
		leave := r.use()
		second := cancelled.successor
		leave()
		r.requireIs(second, gone, unlisted)
		r.requireIs(cancelled, opening, current)
		assert.Same(t, cancelled, r.index.load(key))
	})
}

func TestARefreshBecomesCurrentAndItsSuccessorTheRefresh(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Config{})
		r.use()
		r.finishOpen(nil)
		r.refresh()
		r.refresh()
		old, first := r.index.load(key), r.refreshes[key]
		second := first.successor
		r.requireIs(first, opening, refresh)
		r.requireIs(second, queued, successor)

		r.finishOpen(nil)
		r.requireIs(old, open, unlisted)
		r.requireIs(first, open, current)
		r.requireIs(second, opening, refresh)

		r.Invalidate(key)
		r.settle()
		r.requireIs(first, closing, unlisted)
		r.requireIs(second, opening, unlisted)
		assert.Nil(t, r.refreshes)
	})
}

func TestAskingForTheCurrentEntryRetiresOneThatHasExpired(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Config{MaxAge: time.Minute})
		r.use()
		r.finishOpen(nil)
		e := r.index.load(key)
		<-time.After(time.Minute)
		r.requireIs(e, open, current)
		require.False(t, e.tryJoin(t.Context(), false, 0))

		r.lock()
		assert.Nil(t, r.currentLocked(key))
		r.unlock()
		r.requireIs(e, open, unlisted)
	})
}
