package integration_test

import (
	"context"
	"io"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/goleak"
	"google.golang.org/grpc"
	grpcbackoff "google.golang.org/grpc/backoff"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/etcd"
	"github.com/tenure/tenure/contrib/etcd/integration/internal/embedded"
	"github.com/tenure/tenure/deferred"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type (
	permit = tenure.Resource[etcd.Grant, error]
	handle = tenure.Handle[etcd.Grant]
)

// forever is a TTL that no test outlasts, so a seat that comes back was freed.
var forever = etcd.WithTTL(time.Hour)

func nop(context.Context, etcd.Grant) error { return nil }

// keep holds r until the test ends, if it is not released before.
func keep[A any](tb testing.TB, r tenure.Resource[A, error]) *tenure.Handle[A] {
	tb.Helper()
	h, err := tenure.Open(context.WithoutCancel(tb.Context()), r)
	require.NoError(tb, err)
	tb.Cleanup(func() { _ = h.Close() })
	return h
}

// A rig is a cluster, and a client that looks at its keys. Each member is behind a
// proxy, which a test can cut.
type rig struct {
	testing.TB
	ctx     context.Context
	members []*embedded.Member
	doors   []*proxy
	admin   *clientv3.Client
}

func newRig(tb testing.TB, members int, adjust ...func(*embed.Config)) *rig {
	ctx, cancel := context.WithTimeout(tb.Context(), 5*time.Minute)
	tb.Cleanup(cancel)
	r := &rig{TB: tb, ctx: ctx, members: keep(tb, embedded.Cluster(members, adjust...)).Value()}
	for _, m := range r.members {
		r.doors = append(r.doors, newProxy(tb, m.Addr()))
	}
	r.admin = r.client(r.doors)
	return r
}

func (r *rig) status(m *embedded.Member) *clientv3.StatusResponse {
	r.Helper()
	status, err := r.admin.Status(r.ctx, m.Addr())
	require.NoError(r, err)
	return status
}

// must fails the test if a call to etcd has failed.
func (r *rig) must(_ any, err error) {
	r.Helper()
	require.NoError(r, err)
}

func (r *rig) client(via []*proxy, opts ...grpc.DialOption) *clientv3.Client {
	return r.clientAs("", via, opts...)
}

const password = "test"

// clientAs returns a client that logs in as user, unless that is empty.
func (r *rig) clientAs(user string, via []*proxy, opts ...grpc.DialOption) *clientv3.Client {
	config := clientv3.Config{Username: user, Password: password, DialOptions: append(opts, grpc.WithConnectParams(grpc.ConnectParams{
		Backoff: grpcbackoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1, MaxDelay: 50 * time.Millisecond}, MinConnectTimeout: 5 * time.Second,
	}))}
	for _, p := range via {
		config.Endpoints = append(config.Endpoints, p.Addr().String())
	}
	return keep(r, embedded.Client(config)).Value()
}

func (r *rig) sessionOn(client *clientv3.Client, opts ...etcd.Option) *etcd.Session {
	quiet := etcd.WithErrorHandler(func(err error) { r.Log("handler:", err) })
	return keep(r, etcd.NewSession(client, append([]etcd.Option{forever, quiet, etcd.WithTimeout(20 * time.Second)}, opts...)...)).Value()
}

// process returns a session with a connection of its own.
func (r *rig) process(opts ...etcd.Option) *etcd.Session {
	return r.sessionOn(r.client(r.doors), opts...)
}

// remote is like process, behind a proxy that only it uses.
func (r *rig) remote(opts ...etcd.Option) (*etcd.Session, *proxy) {
	p := newProxy(r, r.members[0].Addr())
	return r.sessionOn(r.client([]*proxy{p}), opts...), p
}

const queues = "/tenure/v1/semaphore/"

// keys returns the keys of all semaphores, in order.
func (r *rig) keys() []*mvccpb.KeyValue {
	r.Helper()
	keys, err := r.admin.Get(r.ctx, queues, clientv3.WithPrefix(), clientv3.WithSort(clientv3.SortByCreateRevision, clientv3.SortAscend))
	require.NoError(r, err)
	return keys.Kvs
}

// awaitKeys waits until there are n keys, and returns them.
func (r *rig) awaitKeys(n int) []*mvccpb.KeyValue {
	r.Helper()
	ctx, cancel := context.WithCancel(r.ctx)
	defer cancel()
	for range r.admin.Watch(ctx, queues, clientv3.WithPrefix(), clientv3.WithCreatedNotify()) {
		if keys := r.keys(); len(keys) == n {
			return keys
		}
	}
	require.FailNow(r, "the number of keys never came", "want %d", n)
	return nil
}

type waiter struct {
	deferred.Deferred[*handle]
	cancel context.CancelFunc
}

// queue starts to acquire p, and returns once there are n keys.
func (r *rig) queue(p permit, n int) waiter {
	r.Helper()
	ctx, cancel := context.WithCancel(r.ctx)
	w := waiter{deferred.Go(ctx, func(ctx context.Context) (*handle, error) { return tenure.Open(ctx, p) }), cancel}
	r.Cleanup(func() {
		cancel()
		if h, err := w.Wait(); err == nil {
			_ = h.Close()
		}
	})
	r.awaitKeys(n)
	return w
}

func (r *rig) granted(w waiter) *handle {
	r.Helper()
	h, err := w.Wait()
	require.NoError(r, err)
	return h
}

func (w waiter) err() error {
	_, err := w.Wait()
	return err
}

func (w waiter) waiting() bool { return w.Peek().IsAbsent() }

func (r *rig) awaitLoss(h *handle) {
	r.Helper()
	select {
	case <-h.Lost():
		assert.ErrorIs(r, h.Err(), tenure.ErrLost)
	case <-r.ctx.Done():
		require.FailNow(r, "the holder was never told of its loss")
	}
}

// A proxy forwards loopback connections, and can hold their bytes up or cut them.
type proxy struct {
	net.Listener
	wg sync.WaitGroup

	mu      sync.Mutex
	changed sync.Cond
	target  string
	frozen  [2]bool // towards etcd, and back
	conns   []net.Conn
}

func newProxy(tb testing.TB, target string) *proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(tb, err)
	p := &proxy{Listener: listener, target: target}
	p.changed.L = &p.mu
	p.wg.Go(func() {
		for client, err := p.Accept(); err == nil; client, err = p.Accept() {
			p.connect(client)
		}
	})
	tb.Cleanup(func() {
		_ = p.Close()
		p.point("")
		p.freeze(false, false)
		p.wg.Wait()
	})
	return p
}

func (p *proxy) connect(client net.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.target == "" {
		_ = client.Close()
		return
	}
	server, err := net.Dial("tcp", p.target)
	if err != nil {
		_ = client.Close()
		return
	}
	p.conns = append(p.conns, client, server)
	for direction, ends := range [2][2]net.Conn{{client, server}, {server, client}} {
		p.wg.Go(func() {
			defer ends[1].Close()
			_, _ = io.Copy(valve{p, direction, ends[1]}, ends[0])
		})
	}
}

type valve struct {
	*proxy
	direction int
	out       io.Writer
}

func (v valve) Write(b []byte) (int, error) {
	v.mu.Lock()
	for v.frozen[v.direction] {
		v.changed.Wait()
	}
	v.mu.Unlock()
	return v.out.Write(b)
}

// freeze is a partition that neither end is told about.
func (p *proxy) freeze(requests, replies bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.frozen = [2]bool{requests, replies}
	p.changed.Broadcast()
}

// point cuts every connection, and sends new ones to target, or nowhere.
func (p *proxy) point(target string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.conns {
		_ = conn.Close()
	}
	p.target, p.conns = target, nil
}
