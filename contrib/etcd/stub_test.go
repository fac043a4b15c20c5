package etcd_test

import (
	"context"
	"slices"
	"strings"
	"sync"

	pb "go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc"
)

// A call is a kind of request to etcd.
type call string

const (
	callGrant  call = "grant"
	callRenew  call = "renew"
	callRevoke call = "revoke"
	callRead   call = "read"
	callWrite  call = "write" // a transaction with conditions
	callFence  call = "fence" // a delete that also writes the fence key
	callDelete call = "delete"
	callWatch  call = "watch"
)

// A stub stands in for etcd, so that a test can choose the answer to each call and run
// on synctest's clock. Its conditions always hold and its leases never expire: the
// protocol is tested against real servers, in the integration module.
type stub struct {
	pb.KVClient
	clientv3.Lease
	clientv3.Watcher

	mu       sync.Mutex
	hook     func(context.Context, call) error
	ttl      int64
	revision int64
	keys     []*mvccpb.KeyValue // the newest first
	watches  map[chan clientv3.WatchResponse]string
}

func newStub() (*stub, *clientv3.Client) {
	s := &stub{revision: 1, watches: map[chan clientv3.WatchResponse]string{}}
	client := clientv3.NewCtxClient(context.Background())
	client.KV, client.Lease, client.Watcher = clientv3.NewKVFromKVClient(s, nil), s, s
	return s, client
}

// intercept runs hook before each call from now on. If hook fails, so does the call,
// and it has no effect.
func (s *stub) intercept(hook func(context.Context, call) error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.hook = hook
}

// serve runs the hook, and then effect under the lock.
func (s *stub) serve(ctx context.Context, c call, effect func()) error {
	s.mu.Lock()
	hook := s.hook
	s.mu.Unlock()
	if hook != nil {
		if err := hook(ctx, c); err != nil {
			return clientv3.ContextError(ctx, err)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	effect()
	return nil
}

func (s *stub) Close() error { return nil }

func (s *stub) Grant(ctx context.Context, ttl int64) (*clientv3.LeaseGrantResponse, error) {
	return &clientv3.LeaseGrantResponse{ID: 1, TTL: ttl}, s.serve(ctx, callGrant, func() { s.ttl = ttl })
}

func (s *stub) KeepAliveOnce(ctx context.Context, _ clientv3.LeaseID) (*clientv3.LeaseKeepAliveResponse, error) {
	response := new(clientv3.LeaseKeepAliveResponse)
	return response, s.serve(ctx, callRenew, func() { response.TTL = s.ttl })
}

func (s *stub) Revoke(ctx context.Context, _ clientv3.LeaseID) (*clientv3.LeaseRevokeResponse, error) {
	return nil, s.serve(ctx, callRevoke, func() { s.keys = nil })
}

func (s *stub) DeleteRange(ctx context.Context, r *pb.DeleteRangeRequest, _ ...grpc.CallOption) (response *pb.DeleteRangeResponse, err error) {
	err = s.serve(ctx, callDelete, func() { response = s.deleteLocked(string(r.Key)) })
	return response, err
}

func (s *stub) Txn(ctx context.Context, r *pb.TxnRequest, _ ...grpc.CallOption) (*pb.TxnResponse, error) {
	kind := callRead
	if len(r.Compare) > 0 {
		kind = callWrite
	} else if r.Success[0].GetRequestDeleteRange() != nil {
		kind = callFence
	}
	response := &pb.TxnResponse{Succeeded: true}
	return response, s.serve(ctx, kind, func() {
		for _, op := range r.Success {
			response.Responses = append(response.Responses, s.applyLocked(op))
		}
		response.Header = &pb.ResponseHeader{Revision: s.revision}
	})
}

func (s *stub) applyLocked(op *pb.RequestOp) *pb.ResponseOp {
	if put := op.GetRequestPut(); put != nil {
		s.revision++
		s.keys = slices.Insert(s.keys, 0, &mvccpb.KeyValue{Key: put.Key, Value: put.Value, CreateRevision: s.revision})
		return new(pb.ResponseOp)
	}
	if del := op.GetRequestDeleteRange(); del != nil {
		return &pb.ResponseOp{Response: &pb.ResponseOp_ResponseDeleteRange{ResponseDeleteRange: s.deleteLocked(string(del.Key))}}
	}
	found := slices.DeleteFunc(slices.Clone(s.keys), func(kv *mvccpb.KeyValue) bool {
		return !strings.HasPrefix(string(kv.Key), string(op.GetRequestRange().Key))
	})
	return &pb.ResponseOp{Response: &pb.ResponseOp_ResponseRange{ResponseRange: &pb.RangeResponse{Kvs: found}}}
}

func (s *stub) deleteLocked(key string) *pb.DeleteRangeResponse {
	i := slices.IndexFunc(s.keys, func(kv *mvccpb.KeyValue) bool { return string(kv.Key) == key })
	if i < 0 {
		return new(pb.DeleteRangeResponse)
	}
	s.revision++
	s.keys = slices.Delete(s.keys, i, i+1)
	s.announceLocked(key, s.revision)
	return &pb.DeleteRangeResponse{Deleted: 1}
}

// announceLocked tells the watches on key that it was deleted at revision.
func (s *stub) announceLocked(key string, revision int64) {
	for events, watched := range s.watches {
		if watched == key {
			events <- clientv3.WatchResponse{Events: []*clientv3.Event{{Type: mvccpb.DELETE, Kv: &mvccpb.KeyValue{Key: []byte(key), ModRevision: revision}}}}
		}
	}
}

// Watch reports the deletion of one key.
func (s *stub) Watch(ctx context.Context, key string, _ ...clientv3.OpOption) clientv3.WatchChan {
	events := make(chan clientv3.WatchResponse, 2)
	if err := s.serve(ctx, callWatch, func() {
		s.watches[events] = key
		events <- clientv3.WatchResponse{Created: true, Header: &pb.ResponseHeader{Revision: s.revision}}
	}); err != nil {
		events <- clientv3.WatchResponse{Canceled: true, CancelReason: err.Error()}
		close(events)
		return events
	}
	context.AfterFunc(ctx, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.watches, events)
		close(events)
	})
	return events
}
