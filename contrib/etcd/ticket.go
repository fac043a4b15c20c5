package etcd

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/tenure/tenure"
)

var errKeyGone = errors.New("etcd: the permit's key was deleted, or its lease has ended")

// A ticket is one key in a queue. Only enqueue and, at the end, delete write its fields.
type ticket struct {
	*Semaphore
	lease  *lease
	serial uint64
	key    string
	seats  int64

	token int64    // the key's create revision, once it is known to exist
	first position // as of then
	// doubt is set if a write of the key went unanswered. It may still be applied,
	// even after a delete, unless the fence is moved.
	doubt   bool
	written bool // the key may exist although token is zero
	deletes int  // that have been sent
}

// enqueue creates the key, unless someone uses the name with another size.
func (t *ticket) enqueue(ctx context.Context) error {
	for t.token == 0 {
		response, err := t.create(ctx)
		if err == nil && response.Succeeded {
			t.token = response.Header.Revision
			t.first, err = t.locate(response, 1)
			return err
		}
		if err == nil {
			err = t.explain(ctx)
		}
		switch {
		case errors.Is(err, rpctypes.ErrLeaseNotFound):
			return t.lease.lose(errLeaseGone)
		case errors.Is(err, ErrSizeMismatch):
			return err
		case err != nil:
			return fmt.Errorf("etcd: joining the queue of %q: %w", t.name, err)
		}
	}
	var err error
	t.first, err = t.look(ctx)
	return lossIfGone(err)
}

// otherSizes returns the two ranges of keys that have the name but not the size.
func (t *ticket) otherSizes() [2][2]string {
	name := t.session.layout.name(t.name)
	return [2][2]string{{name, t.queue}, {clientv3.GetPrefixRangeEnd(t.queue), clientv3.GetPrefixRangeEnd(name)}}
}

// create has no Else, which every request would carry to etcd's log for the sake
// of the few that need it.
func (t *ticket) create(ctx context.Context) (response *clientv3.TxnResponse, err error) {
	l := t.lease
	conditions := []clientv3.Cmp{
		clientv3.Compare(clientv3.CreateRevision(t.key), "=", 0),
		clientv3.Compare(clientv3.Version(l.layout.fence(l.id)), "=", l.fence.Load()),
	}
	for _, r := range t.otherSizes() {
		conditions = append(conditions, clientv3.Compare(clientv3.CreateRevision(r[0]), "=", 0).WithRange(r[1]))
	}
	err = l.persist(ctx, func(ctx context.Context) (err error) {
		response, err = l.client.Txn(ctx).If(conditions...).Then(t.put(), t.lastInQueue(0)).Commit()
		t.doubt = t.doubt || err != nil && !l.permanent(err)
		t.written = t.written || mayFollowWrite(err)
		return err
	})
	return response, err
}

// mayFollowWrite reports whether err is a permanent error that can come after the write
// was applied: etcd ran out of space, or its reply exceeded the client's MaxCallRecvMsgSize.
func mayFollowWrite(err error) bool {
	return errors.Is(err, rpctypes.ErrNoSpace) || strings.Contains(rpctypes.ErrorDesc(err), "received message larger than max")
}

// explain finds out why create did nothing: an unanswered write had been applied,
// the sizes differ, or the fence has moved.
func (t *ticket) explain(ctx context.Context) error {
	l, ranges := t.lease, t.otherSizes()
	reads := []clientv3.Op{clientv3.OpGet(t.key), clientv3.OpGet(l.layout.fence(l.id))}
	for _, r := range ranges {
		reads = append(reads, clientv3.OpGet(r[0], clientv3.WithRange(r[1]), clientv3.WithLimit(1)))
	}
	response, err := l.commit(ctx, reads...)
	if err != nil {
		return err
	}
	if own := response.Responses[0].GetResponseRange().Kvs; len(own) > 0 {
		t.written = true
		if !t.doubt {
			return fmt.Errorf("etcd: someone else has written the key %q", t.key)
		}
		t.token = own[0].CreateRevision
		return nil
	}
	for _, r := range response.Responses[2:] {
		if others := r.GetResponseRange().Kvs; len(others) > 0 {
			size, _, _ := strings.Cut(strings.TrimPrefix(string(others[0].Key), ranges[0][0]), "/")
			return fmt.Errorf("%w: %q has size %d here and %s elsewhere", ErrSizeMismatch, t.name, t.size, size)
		}
	}
	var version int64
	if fence := response.Responses[1].GetResponseRange().Kvs; len(fence) > 0 {
		version = fence[0].Version
	}
	l.fence.Store(version)
	return nil
}

func (t *ticket) put() clientv3.Op {
	return clientv3.OpPut(t.key, formatSeats(t.seats), clientv3.WithLease(t.lease.id))
}

// lossIfGone reports a missing key as a loss, as watchKey would have.
func lossIfGone(err error) error {
	if errors.Is(err, errKeyGone) {
		return fmt.Errorf("%w: %w", tenure.ErrLost, err)
	}
	return err
}
