package integration_test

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
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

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
	assert.Empty(t, r.keys())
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
	r := newRig(t, 1, cheapPasswords)
	r.addUsers()
	r.must(r.admin.AuthEnable(r.ctx))
	m := meter{watching: make(chan struct{}, 1000)}
	client := r.clientAs("root", r.doors, m.options()...)
	mutex := r.sessionOn(client).Semaphore("m", 1).Permit(1)
	holder := keep(t, mutex)
	<-m.watching

	r.must(client.UserChangePassword(r.ctx, "root", password)) // which ends every token, as expiry would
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

func TestAReplyThatIsTooLargeForTheClientLeavesNoKey(t *testing.T) {
	r := newRig(t, 1)
	for range 10 {
		keep(t, r.sessionOn(r.admin).Semaphore("s", 20).Permit(1))
	}
	small := keep(t, embedded.Client(clientv3.Config{Endpoints: r.admin.Endpoints(), MaxCallRecvMsgSize: 300})).Value()
	require.ErrorContains(t, tenure.Use(r.ctx, r.sessionOn(small).Semaphore("s", 20).Permit(1), nop), "larger than max")
	assert.Len(t, r.keys(), 10)
}

func TestHoldersWithDifferentMetadataShareOneWatchStream(t *testing.T) {
	r := newRig(t, 1)
	var streams atomic.Int64
	count := grpc.WithChainStreamInterceptor(func(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, opts ...grpc.CallOption) (grpc.ClientStream, error) {
		streams.Add(1)
		return open(ctx, desc, conn, method, opts...)
	})
	m := meter{watching: make(chan struct{}, 100)}
	sem := r.sessionOn(r.client(r.doors, append(m.options(), count)...)).Semaphore("s", 20)
	for i := range 20 {
		h, err := tenure.Open(metadata.AppendToOutgoingContext(r.ctx, "request", fmt.Sprint(i)), sem.Permit(1))
		require.NoError(t, err)
		defer h.Close()
	}
	for range 20 {
		<-m.watching
	}
	assert.EqualValues(t, 1, streams.Load())
}
