package integration_test

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/etcd"
	"github.com/tenure/tenure/contrib/etcd/integration/internal/embedded"
)

var shortTTL = etcd.WithTTL(3 * time.Second)

func TestARevokedLeaseOrADeletedKeyIsALoss(t *testing.T) {
	r := newRig(t, 1)
	sem := r.process().Semaphore("s", 2)
	a, b := keep(t, sem.Permit(1)), keep(t, sem.Permit(1))
	keys := r.awaitKeys(2)
	_, err := r.admin.Delete(r.ctx, string(keys[0].Key))
	require.NoError(t, err)
	r.awaitLoss(a)
	require.NoError(t, b.Err())

	_, err = r.admin.Revoke(r.ctx, clientv3.LeaseID(keys[1].Lease))
	require.NoError(t, err)
	r.awaitLoss(b)

	// The lost permits are still held, and the session has not yet heard about its lease.
	assert.ErrorIs(t, tenure.Use(r.ctx, sem.Permit(2), func(context.Context, etcd.Grant) error {
		//tenurevet:ignore the loss that this causes must not cancel it
		_, err := r.admin.Delete(r.ctx, "/tenure", clientv3.WithPrefix())
		require.NoError(t, err)
		return nil
	}), tenure.ErrLost, "even a use that is too short for a watch")
}

func TestAnIdleSessionReplacesARevokedLease(t *testing.T) {
	r := newRig(t, 1)
	handled := make(chan error, 1)
	sem := r.process(shortTTL, etcd.WithErrorHandler(func(err error) { handled <- err })).Semaphore("s", 1)
	h := keep(t, sem.Permit(1))
	lease := clientv3.LeaseID(r.awaitKeys(1)[0].Lease)
	require.NoError(t, h.Close())
	_, err := r.admin.Revoke(r.ctx, lease)
	require.NoError(t, err)
	require.ErrorContains(t, <-handled, "expired or was revoked")
	assert.NoError(t, tenure.Use(r.ctx, sem.Permit(1), nop))
}

func TestAWaiterWhoseLeaseEndsFailsAndIsNeverGranted(t *testing.T) {
	r := newRig(t, 1)
	holder := keep(t, r.process().Semaphore("m", 1).Permit(1))
	revoked := r.queue(r.process().Semaphore("m", 1).Permit(1), 2)
	session, link := r.remote(shortTTL, etcd.WithTimeout(time.Second))
	expiring := r.queue(session.Semaphore("m", 1).Permit(1), 3)
	last := r.queue(r.process().Semaphore("m", 1).Permit(1), 4)

	_, err := r.admin.Revoke(r.ctx, clientv3.LeaseID(r.awaitKeys(4)[1].Lease))
	require.NoError(t, err)
	require.ErrorIs(t, revoked.err(), tenure.ErrLost)
	link.freeze(true, true)
	require.ErrorIs(t, expiring.err(), tenure.ErrLost)
	r.awaitKeys(2)
	link.freeze(false, false)

	require.True(t, last.waiting())
	require.NoError(t, holder.Close())
	r.granted(last)
}

func TestAHolderThatIsCutOffIsCancelledBeforeItsSeatIsGivenAway(t *testing.T) {
	r := newRig(t, 1)
	session, link := r.remote(shortTTL, etcd.WithTimeout(time.Second))
	mutex := session.Semaphore("m", 1)
	cutOff := keep(t, mutex.Permit(1))
	next := r.queue(r.process().Semaphore("m", 1).Permit(1), 2)

	link.freeze(true, true)
	successor := r.granted(next)
	require.ErrorContains(t, cutOff.Err(), "could not be renewed in time")
	assert.Greater(t, successor.Value().Token, cutOff.Value().Token)

	link.freeze(false, false)
	again := r.queue(mutex.Permit(1), 2) // although the lost permit is still held
	require.NoError(t, successor.Close())
	r.granted(again)
	assert.ErrorIs(t, cutOff.Close(), tenure.ErrLost)
}

func TestALeaseIsRenewed(t *testing.T) {
	r := newRig(t, 1)
	h := keep(t, r.process(shortTTL).Semaphore("m", 1).Permit(1))
	// A longer lease that nobody renews is the clock.
	unrenewed, err := r.admin.Grant(r.ctx, 4)
	require.NoError(t, err)
	_, err = r.admin.Put(r.ctx, "/tenure/v1/semaphore/clock/1/0-0", "1", clientv3.WithLease(unrenewed.ID))
	require.NoError(t, err)
	r.awaitKeys(1)
	assert.NoError(t, h.Close())
}

func TestAReleaseDuringAnOutageFailsAndIsFinishedAfterIt(t *testing.T) {
	r := newRig(t, 1)
	session, link := r.remote(etcd.WithTimeout(time.Second))
	released, kept := keep(t, session.Semaphore("m", 1).Permit(1)), keep(t, session.Semaphore("other", 1).Permit(1))
	next := r.queue(r.process().Semaphore("m", 1).Permit(1), 3)

	link.point("")
	require.ErrorContains(t, released.Close(), "not confirmed")
	require.ErrorIs(t, tenure.Use(r.ctx, session.Semaphore("m", 1).Slot(1), nop), context.DeadlineExceeded)
	require.True(t, next.waiting())
	link.point(r.members[0].Addr())
	r.granted(next)
	assert.NoError(t, kept.Err())
}

func TestACancelledWaiterWhoseWriteWentUnansweredLeavesNoKey(t *testing.T) {
	r := newRig(t, 1)
	session, link := r.remote(etcd.WithTimeout(time.Second))
	mutex := session.Semaphore("m", 1)
	require.NoError(t, tenure.Use(r.ctx, mutex.Permit(1), nop))

	link.freeze(false, true)
	w := r.queue(mutex.Permit(1), 1)
	w.cancel()
	require.ErrorIs(t, w.err(), context.Canceled)
	link.freeze(false, false)
	r.awaitKeys(0)
	assert.NoError(t, tenure.Use(r.ctx, mutex.Permit(1), nop))
}

// interceptWrite has f deal with the next conditional transaction once it is armed.
func interceptWrite(armed *atomic.Bool, f func(send func() error) error) grpc.DialOption {
	return grpc.WithChainUnaryInterceptor(func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
		if txn, ok := request.(*pb.TxnRequest); ok && len(txn.Compare) > 0 && armed.CompareAndSwap(true, false) {
			return f(func() error {
				return invoke(context.WithoutCancel(ctx), method, request, new(pb.TxnResponse), conn, opts...)
			})
		}
		return invoke(ctx, method, request, reply, conn, opts...)
	})
}

func TestAWriteThatArrivesAfterItsWaiterHasLeftCreatesNoKey(t *testing.T) {
	r := newRig(t, 1)
	ctx, cancel := context.WithCancel(r.ctx)
	var armed atomic.Bool
	var deliver func() error
	mutex := r.sessionOn(r.client(r.doors, interceptWrite(&armed, func(send func() error) error {
		deliver = send
		cancel()
		return status.FromContextError(context.Canceled).Err()
	}))).Semaphore("m", 1)

	armed.Store(true)
	require.ErrorIs(t, tenure.Use(ctx, mutex.Permit(1), nop), context.Canceled)
	require.NoError(t, deliver())
	assert.NoError(t, tenure.Use(r.ctx, mutex.Slot(1), nop))
}

func TestAWriteWhoseReplyIsLostKeepsItsPlace(t *testing.T) {
	r := newRig(t, 1)
	var armed atomic.Bool
	var created int64
	mutex := r.sessionOn(r.client(r.doors, interceptWrite(&armed, func(send func() error) error {
		require.NoError(t, send())
		created = r.awaitKeys(1)[0].CreateRevision
		return status.Error(codes.Unavailable, "the connection broke")
	}))).Semaphore("m", 1)

	armed.Store(true)
	h := keep(t, mutex.Permit(1))
	assert.Equal(t, created, h.Value().Token)
	require.NoError(t, h.Close())
	r.awaitKeys(0)
}

func TestADeleteThatArrivesLateTakesNobodysSeat(t *testing.T) {
	r := newRig(t, 1)
	var deliver func() error
	mutex := r.sessionOn(r.client(r.doors, grpc.WithChainUnaryInterceptor(func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
		if _, ok := request.(*pb.DeleteRangeRequest); ok && deliver == nil {
			deliver = func() error { return invoke(r.ctx, method, request, reply, conn, opts...) }
			return status.Error(codes.Unavailable, "the connection broke")
		}
		return invoke(ctx, method, request, reply, conn, opts...)
	}))).Semaphore("m", 1)

	require.NoError(t, tenure.Use(r.ctx, mutex.Permit(1), nop))
	assert.NoError(t, tenure.Use(r.ctx, mutex.Permit(1), func(context.Context, etcd.Grant) error { return deliver() }))
}

func TestAWaiterSurvivesTheCompactionOfWhatItMissed(t *testing.T) {
	r := newRig(t, 1)
	holder := keep(t, r.process().Semaphore("m", 1).Permit(1))
	var m meter
	link := newProxy(t, r.members[0].Addr())
	m.watching = make(chan struct{}, 100)
	w := r.queue(r.sessionOn(r.client([]*proxy{link}, m.options()...)).Semaphore("m", 1).Permit(1), 2)
	<-m.watching
	<-m.watching

	link.point("")
	require.NoError(t, holder.Close())
	for range 3 {
		put, err := r.admin.Put(r.ctx, "/unrelated", "")
		require.NoError(t, err)
		_, err = r.admin.Compact(r.ctx, put.Header.Revision, clientv3.WithCompactPhysical())
		require.NoError(t, err)
	}
	link.point(r.members[0].Addr())
	h := r.granted(w)
	_, err := r.admin.Delete(r.ctx, string(r.awaitKeys(1)[0].Key))
	require.NoError(t, err)
	r.awaitLoss(h)
}

// survives checks that a holder and its waiters ride out an outage.
func survives(t *testing.T, r *rig, outage func()) {
	mutex := func() permit {
		return r.process(etcd.WithTTL(30*time.Second), etcd.WithTimeout(5*time.Second)).Semaphore("m", 1).Permit(1)
	}
	holder := keep(t, mutex())
	second, third := r.queue(mutex(), 2), r.queue(mutex(), 3)
	outage()
	r.awaitKeys(3)
	require.True(t, second.waiting())
	require.NoError(t, holder.Close())
	require.NoError(t, r.granted(second).Close())
	require.NoError(t, r.granted(third).Close())
	assert.NoError(t, tenure.Use(r.ctx, mutex(), nop))
}

func TestAServerRestartIsSurvived(t *testing.T) {
	r := newRig(t, 1)
	survives(t, r, func() {
		r.doors[0].point("")
		r.members[0].Stop()
		require.NoError(t, embedded.Start(r.ctx, r.members[0]))
		r.doors[0].point(r.members[0].Addr())
	})
}

func TestTheLossOfTheLeaderIsSurvived(t *testing.T) {
	r := newRig(t, 3)
	survives(t, r, func() {
		leader := slices.IndexFunc(r.members, func(m *embedded.Member) bool {
			status := r.status(m)
			return status.Leader == status.Header.MemberId
		})
		require.GreaterOrEqual(t, leader, 0)
		r.doors[leader].point("")
		r.members[leader].Stop()
	})
}
