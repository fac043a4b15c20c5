package etcd

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc/metadata"
)

// streams moves watches to a new gRPC stream. The client puts all watches with the
// same metadata on one stream, which keeps its connection even if that has gone
// silent, and its token even if that has expired.
type streams struct {
	mu         sync.Mutex
	generation int
	suspect    chan struct{} // closed when the watches that exist should move
}

func (s *streams) current() (generation int, suspect <-chan struct{}) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.suspect == nil {
		s.suspect = make(chan struct{})
	}
	return s.generation, s.suspect
}

// retire keeps new watches off the stream of the given generation.
func (s *streams) retire(generation int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.generation = max(s.generation, generation+1)
}

// distrust moves every watch.
func (s *streams) distrust() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.generation++
	if s.suspect != nil {
		close(s.suspect)
		s.suspect = nil
	}
}

// A watch waits for a change that matters.
type watch struct {
	key     string
	opts    []clientv3.OpOption
	known   int64 // the revision at which the state was last read
	matters func(changed *mvccpb.KeyValue) bool
	check   func() (done bool, err error)
}

// watch calls w.check after each event on a key that matters, and whenever one may
// have been missed, until that is done. If it fails and is not done, the watch starts
// again after a pause.
//
// It watches from the present and not from w.known. That is proof against
// compaction, and etcd serves a watch on the past only every 100 ms.
func (s *Session) watch(ctx context.Context, w watch) error {
	for next := backoff(); ; {
		done, err := s.watchOnce(ctx, w)
		if done {
			return err
		}
		if err := pause(ctx, next()); err != nil {
			return err
		}
	}
}

func (s *Session) watchOnce(ctx context.Context, w watch) (done bool, err error) {
	generation, suspect := s.streams.current()
	// The stream is shared, so it has none of the caller's values. A member that is cut
	// off from its cluster must end the watch, not keep silent.
	shared := metadata.AppendToOutgoingContext(context.Background(), "tenure-stream", strconv.Itoa(generation))
	watching, cancel := context.WithCancel(clientv3.WithRequireLeader(shared))
	defer cancel()
	go func() {
		defer cancel()
		select {
		case <-suspect:
		case <-ctx.Done():
		case <-watching.Done():
		}
	}()

	unanswered := time.AfterFunc(s.timeout, func() {
		s.streams.retire(generation)
		cancel()
	})
	defer unanswered.Stop()

	for response := range s.client.Watch(watching, w.key, append(w.opts, clientv3.WithCreatedNotify())...) {
		unanswered.Stop()
		if response.Canceled && !errors.Is(response.Err(), rpctypes.ErrCompacted) {
			s.streams.retire(generation)
		}
		changed := slices.ContainsFunc(response.Events, func(e *clientv3.Event) bool { return w.matters(e.Kv) })
		if changed || response.Canceled || response.Created && response.Header.Revision > w.known {
			done, err := w.check()
			if done || err != nil {
				return done, err
			}
		}
	}
	return false, nil
}
