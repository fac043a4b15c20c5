package integration_test

import (
	"context"
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/etcd"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/scope"
)

func TestTheSecondGoroutineOfAProcessWaitsOnTheSameLease(t *testing.T) {
	r := newRig(t, 1)
	mutex := r.process().Semaphore("m", 1)
	first := keep(t, mutex.Permit(1))
	second := r.queue(mutex.Permit(1), 2)
	require.ErrorIs(t, tenure.Use(r.ctx, mutex.Slot(1), nop), limit.ErrFull)
	keys := r.awaitKeys(2)
	assert.Equal(t, keys[0].Lease, keys[1].Lease)
	require.True(t, second.waiting())

	require.NoError(t, first.Close())
	require.NoError(t, r.granted(second).Close())
	keep(t, mutex.Slot(1))
	assert.Equal(t, keys[1].Key, r.awaitKeys(1)[0].Key, "dead keys would slow etcd down until it compacts")
}

func TestSeatsGoInQueueOrderWhicheverHolderLeaves(t *testing.T) {
	r := newRig(t, 1)
	sems := []*etcd.Semaphore{r.process().Semaphore("s", 3), r.process().Semaphore("s", 3)}
	var all []waiter
	for i := range 9 {
		all = append(all, r.queue(sems[i%2].Permit(1), i+1))
	}
	all[4].cancel()
	require.ErrorIs(t, all[4].err(), context.Canceled)
	all = append(all[:4], all[5:]...)

	// The first two never leave, so each hand-over is of the third seat.
	for i := 2; i < len(all); i++ {
		h := r.granted(all[i])
		assert.Greater(t, h.Value().Token, all[i-1].Peek().MustGet().MustGet().Value().Token)
		for _, later := range all[i+1:] {
			require.True(t, later.waiting())
		}
		require.NoError(t, h.Close())
	}
}

func TestALargeRequestHoldsUpSmallOnesAndFreesSeveral(t *testing.T) {
	r := newRig(t, 1)
	sem := r.process().Semaphore("s", 3)
	holder := keep(t, sem.Permit(1))
	large := r.queue(sem.Permit(3), 2)
	small := []waiter{r.queue(sem.Permit(1), 3), r.queue(sem.Permit(1), 4), r.queue(sem.Permit(1), 5)}
	require.ErrorIs(t, tenure.Use(r.ctx, sem.Slot(1), nop), limit.ErrFull)
	require.NoError(t, holder.Close())
	h := r.granted(large)
	require.True(t, small[0].waiting())
	require.NoError(t, h.Close())
	for _, w := range small {
		r.granted(w)
	}
}

func TestACancelledHolderFreesItsSeatAtOnce(t *testing.T) {
	r := newRig(t, 1)
	ctx, cancel := context.WithCancel(r.ctx)
	d := tenure.With(ctx, r.process().Semaphore("m", 1).Permit(1), func(ctx context.Context, _ etcd.Grant) (int, error) {
		<-ctx.Done()
		return 0, ctx.Err()
	})
	r.awaitKeys(1)
	next := r.queue(r.process().Semaphore("m", 1).Permit(1), 2)
	cancel()
	r.granted(next)
	_, err := d.Wait()
	assert.ErrorIs(t, err, context.Canceled)
}

func TestProcessesThatDisagreeOnTheSizeAreTold(t *testing.T) {
	r := newRig(t, 1)
	s := r.process()
	h := keep(t, s.Semaphore("s", 5).Permit(1))
	for _, size := range []int64{1, 50, 6} {
		for _, p := range []permit{s.Semaphore("s", size).Permit(1), s.Semaphore("s", size).Slot(1)} {
			err := tenure.Use(r.ctx, p, nop)
			require.ErrorIs(t, err, etcd.ErrSizeMismatch)
			require.ErrorContains(t, err, fmt.Sprintf(`"s" has size %d here and 5 elsewhere`, size))
		}
	}
	require.NoError(t, h.Close())
	assert.NoError(t, tenure.Use(r.ctx, s.Semaphore("s", math.MaxInt64).Permit(math.MaxInt64), nop))
}

func TestNoNameInterferesWithAnother(t *testing.T) {
	r := newRig(t, 1)
	s := r.process()
	for _, name := range []string{"a", "a/", "a/b", "a/1", "a%2Fb", "a0", "", "/", "..", "\x00", "\xff", "名前 \n"} {
		keep(t, s.Semaphore(name, 1).Slot(1))
		require.ErrorIs(t, tenure.Use(r.ctx, s.Semaphore(name, 1).Slot(1), nop), limit.ErrFull, name)
	}
	keep(t, r.process(etcd.WithPrefix("/other/")).Semaphore("a", 1).Slot(1))
}

// The literals here are format version 1. They must never change.
func TestFormatVersion1IsWrittenAndRead(t *testing.T) {
	r := newRig(t, 1)
	const foreign = "/tenure/v1/semaphore/a%2Fb%20c/3/1f-7"
	_, err := r.admin.Put(r.ctx, foreign, "2")
	require.NoError(t, err)
	sem := r.process().Semaphore("a/b c", 3)
	w := r.queue(sem.Permit(2), 2)
	key := r.awaitKeys(2)[1]
	assert.Equal(t, fmt.Sprintf("/tenure/v1/semaphore/a%%2Fb%%20c/3/%x-1=2", key.Lease), fmt.Sprintf("%s=%s", key.Key, key.Value))
	require.True(t, w.waiting())

	_, err = r.admin.Delete(r.ctx, foreign)
	require.NoError(t, err)
	assert.Equal(t, key.CreateRevision, r.granted(w).Value().Token)
	assert.EqualValues(t, 2, r.awaitKeys(1)[0].Version, "a waiter writes its key again when its turn comes")

	_, err = r.admin.Put(r.ctx, foreign, "many")
	require.NoError(t, err)
	assert.ErrorContains(t, tenure.Use(r.ctx, sem.Permit(1), nop), "does not hold a number of seats")
}

func TestAWarmSeatCostsNoRequest(t *testing.T) {
	r := newRig(t, 1)
	var m meter
	s := r.sessionOn(r.client(r.doors, m.options()...))
	seats := tenure.Memo(func(name string) permit { return s.Semaphore(name, 1).Permit(1) },
		tenure.WithLinger(time.Hour), tenure.WithScope(keep(t, scope.New()).Value()))
	require.NoError(t, tenure.Use(r.ctx, seats("a"), nop))
	for range 1000 {
		require.NoError(t, tenure.Use(r.ctx, tenure.ParAll(seats("a"), seats("a")), func(context.Context, []etcd.Grant) error { return nil }))
	}
	assert.LessOrEqual(t, m.requests.Load(), int64(4), "a lease, a key, and the watch on it")
	r.awaitKeys(1)
}

func TestReleasingASessionRevokesItsLease(t *testing.T) {
	r := newRig(t, 1)
	session := keep(t, etcd.NewSession(r.admin))
	sem := session.Value().Semaphore("s", 2)
	h := keep(t, sem.Permit(1))
	require.NoError(t, session.Close())
	require.ErrorContains(t, tenure.Use(r.ctx, sem.Permit(1), nop), "Session has been released")
	require.NoError(t, h.Close())
	leases, err := r.admin.Leases(r.ctx)
	require.NoError(t, err)
	assert.Empty(t, leases.Leases)
}

func TestARequestThatCannotBeSentFailsAtOnce(t *testing.T) {
	r := newRig(t, 1)
	client := r.client(r.doors)
	s := r.sessionOn(client)
	require.ErrorContains(t, tenure.Use(r.ctx, s.Semaphore(string(make([]byte, 1<<20)), 1).Permit(1), nop), "joining the queue")
	require.NoError(t, client.Close())
	require.Error(t, tenure.Use(r.ctx, s.Semaphore("s", 1).Permit(1), nop), "a closed client is not waited for")
}
