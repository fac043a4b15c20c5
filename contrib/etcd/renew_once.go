package etcd

import (
	"context"
	"errors"
	"io"
	"reflect"
	"strings"
	"time"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc"
)

// renewOnce sends one renewal, and returns the lease's new time to live.
//
// The client's KeepAliveOnce would not do. If the answer is Unavailable or Internal, as from a proxy
// without a backend, it tries again at once for as long as ctx lives, and never shows that error.
func (l *lease) renewOnce(ctx context.Context) (time.Duration, error) {
	if !mayBypassLease(l.client) {
		response, err := l.client.KeepAliveOnce(ctx, l.id)
		if err != nil {
			return 0, err
		}
		return time.Duration(response.TTL) * time.Second, nil
	}
	response, err := l.renewOnStream(ctx)
	switch {
	case err != nil:
		return 0, clientv3.ContextError(ctx, err)
	case response.TTL <= 0:
		return 0, rpctypes.ErrLeaseNotFound
	}
	return time.Duration(response.TTL) * time.Second, nil
}

// mayBypassLease reports whether a renewal on the client's connection does all that one through
// client.Lease would. A program that has put a Lease of its own there expects to see each renewal,
// and an in-process client has no connection.
func mayBypassLease(client *clientv3.Client) bool {
	return isEtcdsOwn(client.Lease) && client.ActiveConnection() != nil
}

// isEtcdsOwn reports whether the types of l, and of any Lease that it wraps, are all from etcd's client.
// The wrapper of package namespace embeds one, which may be the program's.
func isEtcdsOwn(l clientv3.Lease) bool {
	v := reflect.Indirect(reflect.ValueOf(l))
	if v.Kind() != reflect.Struct || !strings.HasPrefix(v.Type().PkgPath(), "go.etcd.io/etcd/client/v3") {
		return false
	}
	field := v.FieldByName("Lease")
	if !field.IsValid() {
		return true
	}
	inner, _ := reflect.TypeAssert[clientv3.Lease](field)
	return isEtcdsOwn(inner)
}

func (l *lease) renewOnStream(ctx context.Context) (*pb.LeaseKeepAliveResponse, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := clientv3.RetryLeaseClient(l.client).LeaseKeepAlive(ctx, grpc.WaitForReady(true))
	if err != nil {
		return nil, err
	}
	defer stream.CloseSend() //nolint:errcheck // the answer is in, and cancel ends the stream anyway
	err = stream.Send(&pb.LeaseKeepAliveRequest{ID: int64(l.id)})
	if err != nil && !errors.Is(err, io.EOF) { // after io.EOF, Recv says why the stream has ended
		return nil, err
	}
	return stream.Recv()
}
