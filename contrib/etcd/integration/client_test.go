package integration_test

import (
	"context"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/etcd"
	"github.com/tenure/tenure/contrib/etcd/integration/internal/embedded"
)

func TestRunningIntoTheQuotaLeavesNoKey(t *testing.T) {
	r := newRig(t, 1, func(c *embed.Config) { c.QuotaBackendBytes = 256 << 10 })
	s := r.process()
	var wg sync.WaitGroup
	for i := range 16 {
		wg.Go(func() {
			var err error
			for err == nil {
				err = tenure.Use(r.ctx, s.Semaphore(fmt.Sprint(i), 1).Permit(1), nop)
			}
			assert.ErrorIs(t, err, rpctypes.ErrNoSpace)
		})
	}
	wg.Wait()
	keys, err := r.admin.Get(r.ctx, "/tenure/v1/semaphore/", clientv3.WithPrefix())
	require.NoError(t, err)
	assert.Empty(t, keys.Kvs)
}

func TestWatchesLeaveAMemberThatHasGoneSilent(t *testing.T) {
	r := newRig(t, 1)
	holder := keep(t, r.process().Semaphore("m", 1).Permit(1))
	silent, healthy := newProxy(t, r.members[0].Addr()), newProxy(t, r.members[0].Addr())
	m := meter{watching: make(chan struct{}, 100)}
	client := r.client([]*proxy{silent}, m.options()...)
	w := r.queue(r.sessionOn(client, etcd.WithTTL(6*time.Second), etcd.WithTimeout(500*time.Millisecond)).Semaphore("m", 1).Permit(1), 2)
	<-m.watching
	<-m.watching
	// Changing the endpoints keeps the connection that the watches are on.
	client.SetEndpoints(silent.Addr().String(), healthy.Addr().String())

	silent.freeze(true, true)
	defer silent.point("")
	require.NoError(t, holder.Close())
	r.granted(w)
}

func TestAWaiterStillWatchesAfterItsTokenHasExpired(t *testing.T) {
	r := newRig(t, 1, func(c *embed.Config) { c.BcryptCost = 4 })
	_, err := r.admin.UserAdd(r.ctx, "root", "test")
	require.NoError(t, err)
	_, err = r.admin.UserGrantRole(r.ctx, "root", "root")
	require.NoError(t, err)
	_, err = r.admin.AuthEnable(r.ctx)
	require.NoError(t, err)
	m := meter{watching: make(chan struct{}, 1000)}
	client := keep(t, embedded.Client(clientv3.Config{
		Endpoints: []string{r.members[0].Addr()}, Username: "root", Password: "test", DialOptions: m.options(),
	})).Value()
	mutex := r.sessionOn(client).Semaphore("m", 1).Permit(1)
	holder := keep(t, mutex)
	<-m.watching

	_, err = client.UserChangePassword(r.ctx, "root", "test") // which ends every token, as expiry would
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(r.ctx, time.Minute)
	defer cancel()
	waiting := mutex.Acquire(ctx)
	for range 2 {
		select {
		case <-m.watching:
		case <-ctx.Done():
			require.FailNow(t, "etcd accepted no watch")
		}
	}
	require.NoError(t, holder.Close())
	result, err := waiting.Wait()
	require.NoError(t, err)
	assert.NoError(t, result.MustRight().Close())
}
