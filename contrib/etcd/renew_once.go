package etcd

import (
	"context"
	"errors"
	"io"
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
	if l.client.ActiveConnection() == nil { // an in-process client has nothing but its Lease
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
