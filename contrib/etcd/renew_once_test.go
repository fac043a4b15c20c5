package etcd_test

import (
	"context"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/client/v3/namespace"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/etcd"
)

// A leaseServer answers the real client's calls about leases.
type leaseServer struct {
	pb.UnimplementedLeaseServer
	renewals atomic.Int64
	answer   func(renewal int64) (ttl int64, err error)
}

func (*leaseServer) LeaseGrant(_ context.Context, r *pb.LeaseGrantRequest) (*pb.LeaseGrantResponse, error) {
	return &pb.LeaseGrantResponse{ID: 1, TTL: r.TTL}, nil
}

func (*leaseServer) LeaseRevoke(context.Context, *pb.LeaseRevokeRequest) (*pb.LeaseRevokeResponse, error) {
	return new(pb.LeaseRevokeResponse), nil
}

func (s *leaseServer) LeaseKeepAlive(stream pb.Lease_LeaseKeepAliveServer) error {
	n := s.renewals.Add(1)
	if n > 1000 { // a client that spins would keep the bubble's clock from moving
		return status.Error(codes.PermissionDenied, "too many renewals")
	}
	seconds, err := s.answer(n)
	if err != nil {
		return err
	}
	if _, err := stream.Recv(); err != nil {
		return err
	}
	return stream.Send(&pb.LeaseKeepAliveResponse{ID: 1, TTL: seconds})
}

// withLeaseServer is withRig, with the real client talking to server about leases.
func withLeaseServer(t *testing.T, server *leaseServer, test func(*rig)) {
	synctest.Test(t, func(t *testing.T) {
		listener, rpc := bufconn.Listen(1<<16), grpc.NewServer()
		pb.RegisterLeaseServer(rpc, server)
		go rpc.Serve(listener) //nolint:errcheck // ends with Stop
		defer rpc.Stop()
		client, err := clientv3.New(clientv3.Config{Endpoints: []string{"in-memory"}, DialOptions: []grpc.DialOption{
			grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }),
		}})
		require.NoError(t, err)
		defer client.Close()

		keys, stubbed := newStub()
		client.KV, client.Watcher = stubbed.KV, stubbed.Watcher
		r := &rig{T: t, stub: keys, client: client}
		r.session, err = tenure.Open(t.Context(), etcd.NewSession(client, etcd.WithTTL(ttl)))
		require.NoError(t, err)
		defer r.session.Close()
		test(r)
	})
}

func TestRenewalsThatAProxyRefusesBackOffAndTheLossSaysWhy(t *testing.T) {
	for _, code := range []codes.Code{codes.Unavailable, codes.Internal} {
		server := &leaseServer{answer: func(int64) (int64, error) { return 0, status.Error(code, "no healthy upstream") }}
		withLeaseServer(t, server, func(r *rig) {
			if code == codes.Internal {
				r.client.Lease = namespace.NewLease(r.client.Lease, "app/")
			}
			h := r.hold("m")
			defer h.Close()
			assert.Equal(r, ttl*4/5, r.loses(h))
			assert.ErrorContains(r, h.Err(), "no healthy upstream")
			assert.Less(r, server.renewals.Load(), int64(30))
		})
	}
}

func TestAHolderOutlastsAProxyThatRefusesForAWhile(t *testing.T) {
	withLeaseServer(t, &leaseServer{answer: func(renewal int64) (int64, error) {
		if renewal%8 != 0 {
			return 0, status.Error(codes.Unavailable, "no healthy upstream")
		}
		return int64(ttl.Seconds()), nil
	}}, func(r *rig) {
		h := r.hold("m")
		defer h.Close()
		r.keeps(h, 5*ttl)
	})
}

func TestARenewalWithoutATimeToLiveIsALostLease(t *testing.T) {
	withLeaseServer(t, &leaseServer{answer: func(int64) (int64, error) { return 0, nil }}, func(r *rig) {
		h := r.hold("m")
		defer h.Close()
		assert.Equal(r, ttl/3, r.loses(h))
		assert.ErrorContains(r, h.Err(), "expired or was revoked")
	})
}

// countingLease is a program's own wrapper of the client's Lease.
type countingLease struct {
	clientv3.Lease
	renewals atomic.Int64
}

func (l *countingLease) KeepAliveOnce(ctx context.Context, id clientv3.LeaseID) (*clientv3.LeaseKeepAliveResponse, error) {
	l.renewals.Add(1)
	return l.Lease.KeepAliveOnce(ctx, id)
}

func TestALeaseOfTheProgramsOwnSeesEachRenewal(t *testing.T) {
	for namespaces := range 3 {
		withLeaseServer(t, &leaseServer{answer: func(int64) (int64, error) { return int64(ttl.Seconds()), nil }}, func(r *rig) {
			own := &countingLease{Lease: r.client.Lease}
			r.client.Lease = own
			for range namespaces {
				r.client.Lease = namespace.NewLease(r.client.Lease, "app/")
			}
			h := r.hold("m")
			defer h.Close()
			r.keeps(h, ttl)
			assert.EqualValues(r, 3, own.renewals.Load(), "inside %d namespaces", namespaces)
		})
	}
}
