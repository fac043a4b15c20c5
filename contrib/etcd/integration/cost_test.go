package integration_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/client/v3/concurrency"
	"google.golang.org/grpc"

	"github.com/tenure/tenure"
)

// A meter counts what a client sends, and the watch events that it gets.
type meter struct {
	requests, events atomic.Int64
	watching         chan struct{} // if set, gets a value for each watch that is created
}

func (m *meter) options() []grpc.DialOption {
	return []grpc.DialOption{
		grpc.WithChainUnaryInterceptor(func(ctx context.Context, method string, request, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
			m.requests.Add(1)
			return invoke(ctx, method, request, reply, conn, opts...)
		}),
		grpc.WithChainStreamInterceptor(func(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string, open grpc.Streamer, opts ...grpc.CallOption) (grpc.ClientStream, error) {
			stream, err := open(ctx, desc, conn, method, opts...)
			return meteredStream{stream, m}, err
		}),
	}
}

type meteredStream struct {
	grpc.ClientStream
	*meter
}

func (s meteredStream) SendMsg(message any) error {
	s.requests.Add(1)
	return s.ClientStream.SendMsg(message)
}

func (s meteredStream) RecvMsg(message any) error {
	err := s.ClientStream.RecvMsg(message)
	if response, ok := message.(*pb.WatchResponse); ok && err == nil {
		s.events.Add(int64(len(response.Events)))
		if response.Created && !response.Canceled && s.watching != nil {
			s.watching <- struct{}{}
		}
	}
	return err
}

// handOvers measures the passing on of seats while a queue is served. It counts every
// message to etcd, including those that create and cancel watches.
func handOvers(tb testing.TB, size, waiters, n int) (requests, events float64, each time.Duration) {
	r := newRig(tb, 1)
	m := meter{watching: make(chan struct{}, 10*(size+waiters))}
	p := r.sessionOn(r.client(r.doors, m.options()...)).Semaphore("s", int64(size)).Permit(1)
	var all []waiter
	for i := range size + waiters {
		all = append(all, r.queue(p, i+1))
	}
	for range size + 2*waiters { // each watches its own key, and each waiter the queue
		<-m.watching
	}

	before, eventsBefore, start := m.requests.Load(), m.events.Load(), time.Now()
	for i := range n {
		require.NoError(tb, r.granted(all[i]).Close())
		r.granted(all[size+i])
	}
	return float64(m.requests.Load()-before) / float64(n), float64(m.events.Load()-eventsBefore) / float64(n), time.Since(start) / time.Duration(n)
}

func TestAHandOverCostsTheSameInALongQueue(t *testing.T) {
	for _, c := range [][2]int{{1, 10}, {1, 60}, {20, 40}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			requests, events, _ := handOvers(t, c[0], c[1], 9)
			assert.LessOrEqual(t, requests, 11.0)
			assert.LessOrEqual(t, events, 5.0)
		})
	}
}

func BenchmarkHandOver(b *testing.B) {
	for _, size := range []int{1, 50} {
		for _, waiters := range []int{10, 100, 1000} {
			b.Run(fmt.Sprintf("seats=%d/waiters=%d", size, waiters), func(b *testing.B) {
				requests, events, each := handOvers(b, size, waiters, 9)
				b.ReportMetric(requests, "requests/op")
				b.ReportMetric(events, "events/op")
				b.ReportMetric(float64(each), "ns/op")
			})
		}
	}
}

// BenchmarkUncontended alternates with concurrency.Mutex, so that both see the same disk.
func BenchmarkUncontended(b *testing.B) {
	r := newRig(b, 1)
	client := r.client(r.doors)
	ours := r.sessionOn(client).Semaphore("ours", 1).Permit(1)
	session, err := concurrency.NewSession(client)
	require.NoError(b, err)
	defer session.Close()
	theirs := concurrency.NewMutex(session, "/theirs")
	require.NoError(b, tenure.Use(r.ctx, ours, nop))

	var oursTook, theirsTook time.Duration
	for b.Loop() {
		start := time.Now()
		require.NoError(b, tenure.Use(r.ctx, ours, nop))
		middle := time.Now()
		require.NoError(b, theirs.Lock(r.ctx))
		require.NoError(b, theirs.Unlock(r.ctx))
		oursTook, theirsTook = oursTook+middle.Sub(start), theirsTook+time.Since(middle)
	}
	b.ReportMetric(float64(oursTook)/float64(b.N), "ns/op")
	b.ReportMetric(float64(theirsTook)/float64(b.N), "mutex-ns/op")
	b.ReportMetric(float64(oursTook)/float64(theirsTook), "ratio")
	b.ReportMetric(1.1, "target-ratio")
}
