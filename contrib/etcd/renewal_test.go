package etcd_test

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	"google.golang.org/grpc/metadata"

	"github.com/tenure/tenure"
)

// delayRenewals answers renewal number n, from 1, after delay(n). It counts the
// renewals, those still unanswered, and the watches that are created.
func (r *rig) delayRenewals(delay func(n int64) time.Duration) (renewals, open, watches *atomic.Int64) {
	renewals, open, watches = new(atomic.Int64), new(atomic.Int64), new(atomic.Int64)
	r.intercept(func(ctx context.Context, c call) error {
		if c == callWatch {
			watches.Add(1)
		}
		if c != callRenew {
			return nil
		}
		open.Add(1)
		defer open.Add(-1)
		return after(ctx, delay(renewals.Add(1)))
	})
	return renewals, open, watches
}

func TestAHolderKeepsItsSeatWhileEveryRenewalIsSlow(t *testing.T) {
	for percent, most := range map[time.Duration]int64{0: 300, 5: 300, 20: 600, 35: 1000, 45: 1000} {
		withRig(t, fmt.Sprintf("%d%% of the TTL", percent), func(r *rig) {
			renewals, _, watches := r.delayRenewals(func(int64) time.Duration { return ttl * percent / 100 })
			r.keeps(r.hold("m"), 100*ttl)
			assert.LessOrEqual(r, renewals.Load(), most)
			assert.EqualValues(r, 1, watches.Load(), "moving the watches would only add to a slow etcd's load")
		})
	}
}

func TestARenewalGetsPastFourThatAreNeverAnswered(t *testing.T) {
	bubble(t, func(r *rig) {
		_, open, watches := r.delayRenewals(func(n int64) time.Duration {
			if n <= 4 {
				return time.Hour
			}
			return 0
		})
		r.keeps(r.hold("m"), 3*ttl)
		assert.Zero(r, open.Load())
		assert.EqualValues(r, 2, watches.Load(), "the watch moves once")
	})
}

func TestTheDeadlineCountsFromWhenTheLastGoodRenewalWasSent(t *testing.T) {
	bubble(t, func(r *rig) {
		r.delayRenewals(func(n int64) time.Duration {
			if n == 1 {
				return ttl * 4 / 10
			}
			return time.Hour
		})
		h := r.hold("m")
		assert.Equal(r, ttl/3+ttl*4/5, r.loses(h))
		assert.ErrorContains(r, h.Err(), "could not be renewed in time")
	})
}

func TestALossAtTheDeadlineSaysWhyRenewalsFailed(t *testing.T) {
	bubble(t, func(r *rig) {
		r.refuse(rpctypes.ErrGRPCAuthFailed, callRenew)
		h := r.hold("m")
		assert.Equal(r, ttl*4/5, r.loses(h))
		assert.ErrorIs(r, h.Err(), rpctypes.ErrAuthFailed)
	})
}

func TestAHolderIsLostAsSoonAsEtcdSaysThatItsLeaseIsGone(t *testing.T) {
	bubble(t, func(r *rig) {
		r.refuse(rpctypes.ErrGRPCLeaseNotFound, callRenew)
		h := r.hold("m")
		assert.Equal(r, ttl/3, r.loses(h))
		assert.ErrorContains(r, h.Err(), "expired or was revoked")
	})
}

func TestAHolderIsLostAsSoonAsTheClientIsClosed(t *testing.T) {
	bubble(t, func(r *rig) {
		h := r.hold("m")
		_ = r.client.Close() // without a connection, it returns its context's error
		assert.Zero(r, r.loses(h))
		assert.ErrorContains(r, h.Err(), "the client is closed")
	})
}

func release[A any](ctx context.Context, h *tenure.Handle[A]) error {
	_, err := h.Release(ctx).Wait()
	return err
}

func TestOnlyACallersOwnRequestsCarryItsMetadata(t *testing.T) {
	bubble(t, func(r *rig) {
		var mu sync.Mutex
		carried := map[call][]bool{}
		r.intercept(func(ctx context.Context, c call) error {
			md, _ := metadata.FromOutgoingContext(ctx)
			mu.Lock()
			defer mu.Unlock()
			carried[c] = append(carried[c], md.Get("request") != nil)
			if c == callDelete && len(carried[c]) == 1 {
				return rpctypes.ErrGRPCCorrupt
			}
			return nil
		})
		ctx := metadata.AppendToOutgoingContext(r.Context(), "request", "1")
		h, err := tenure.Open(ctx, r.permit("m"))
		require.NoError(r, err)
		other := r.hold("other") // a write, after which the first holder's watch has to read
		r.keeps(h, ttl/2)
		require.ErrorIs(r, release(ctx, h), rpctypes.ErrCorrupt)
		r.keeps(other, time.Second)
		require.NoError(r, release(ctx, other))
		require.NoError(r, release(ctx, r.session))

		assert.Equal(r, map[call][]bool{
			callWrite: {true, false}, callDelete: {true, false, true},
			callGrant: {false}, callRenew: {false}, callRevoke: {false}, callWatch: {false, false}, callRead: {false},
		}, carried)
	})
}
