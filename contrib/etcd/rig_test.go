package etcd_test

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/goleak"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/etcd"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const ttl = 10 * time.Second

// A rig is a session on a stub, inside a synctest bubble.
type rig struct {
	*testing.T
	*stub
	client  *clientv3.Client
	session *tenure.Handle[*etcd.Session]
}

func withRig(t *testing.T, name string, test func(*rig)) {
	t.Run(name, func(t *testing.T) { bubble(t, test) })
}

func bubble(t *testing.T, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		r := &rig{T: t}
		r.stub, r.client = newStub()
		var err error
		r.session, err = tenure.Open(t.Context(), etcd.NewSession(r.client, etcd.WithTTL(ttl)))
		require.NoError(t, err)
		defer r.session.Close()
		test(r)
	})
}

func (r *rig) permit(name string) tenure.Resource[etcd.Grant, error] {
	return r.session.Value().Semaphore(name, 1).Permit(1)
}

func (r *rig) hold(name string) *tenure.Handle[etcd.Grant] {
	r.Helper()
	h, err := tenure.Open(context.Background(), r.permit(name))
	require.NoError(r, err)
	r.Cleanup(func() { _ = h.Close() })
	return h
}

// refuse answers calls of the given kinds with err, and counts them.
func (r *rig) refuse(err error, kinds ...call) *atomic.Int64 {
	refused := new(atomic.Int64)
	r.intercept(func(_ context.Context, c call) error {
		if !slices.Contains(kinds, c) {
			return nil
		}
		refused.Add(1)
		return err
	})
	return refused
}

func (r *rig) keyNames() (names []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, kv := range r.keys {
		names = append(names, string(kv.Key))
	}
	return names
}

// keeps lets d pass on the bubble's clock, and fails if h is lost meanwhile.
func (r *rig) keeps(h *tenure.Handle[etcd.Grant], d time.Duration) {
	r.Helper()
	select {
	case <-h.Lost():
	case <-time.After(d):
		synctest.Wait()
	}
	require.NoError(r, h.Err())
}

// loses waits until h is lost, and returns how long that took.
func (r *rig) loses(h *tenure.Handle[etcd.Grant]) time.Duration {
	r.Helper()
	start := time.Now()
	select {
	case <-h.Lost():
	case <-time.After(10 * ttl):
	}
	require.ErrorIs(r, h.Err(), tenure.ErrLost)
	return time.Since(start)
}

// after is an answer that takes d.
func after(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
