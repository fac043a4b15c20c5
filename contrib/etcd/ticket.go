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
			t.lease.lose(errLeaseGone)
			return errLeaseGone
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
	err = l.persist(ctx, l.timeout, func(ctx context.Context) (err error) {
		response, err = l.client.Txn(ctx).If(conditions...).Then(t.put(), t.lastInQueue(0)).Commit()
		t.doubt = t.doubt || err != nil && !l.permanent(err)
		t.written = t.written || errors.Is(err, rpctypes.ErrNoSpace) // which etcd says after applying the write
		return err
	})
	return response, err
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
		if t.written = true; !t.doubt {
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

// withdraw deletes the key, or leaves that to a task of the lease.
func withdraw(ctx context.Context, t *ticket, exit error) error {
	l := t.lease
	if l.alive.Err() != nil {
		return nil // the key goes with the lease
	}
	if t.token == 0 && !t.doubt && !t.written {
		l.serials.put(t.serial)
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, l.timeout)
	defer cancel()
	missing, err := t.delete(ctx)
	if err != nil {
		return errors.Join(fmt.Errorf("etcd: releasing %q is not confirmed, and goes on in the background: %w", t.name, err),
			l.tasks.Spawn(func(ctx context.Context) error {
				if _, err := t.delete(ctx); err != nil && ctx.Err() == nil {
					l.lose(fmt.Errorf("etcd: releasing %q: %w", t.name, err)) // the only other way to free the seat
				}
				return nil
			}))
	}
	if missing && t.token != 0 && !errors.Is(exit, errKeyGone) {
		return lossIfGone(errKeyGone)
	}
	return nil
}

// lossIfGone reports a missing key as a loss, as watchKey would have.
func lossIfGone(err error) error {
	if errors.Is(err, errKeyGone) {
		return fmt.Errorf("%w: %w", tenure.ErrLost, err)
	}
	return err
}

// delete reports whether the key is known to have been missing already.
func (t *ticket) delete(ctx context.Context) (missing bool, err error) {
	l := t.lease
	op := clientv3.OpDelete(t.key)
	if t.doubt {
		op = clientv3.OpTxn(nil, []clientv3.Op{op, clientv3.OpPut(l.layout.fence(l.id), "", clientv3.WithLease(l.id))}, nil)
	}
	err = l.persist(ctx, l.timeout, func(ctx context.Context) error {
		t.deletes++
		response, err := l.client.Do(ctx, op)
		switch {
		case errors.Is(err, rpctypes.ErrLeaseNotFound):
			missing = true
		case err != nil:
			return err
		case t.doubt:
			missing = t.deletes == 1 && response.Txn().Responses[0].GetResponseDeleteRange().Deleted == 0
		default:
			missing = t.deletes == 1 && response.Del().Deleted == 0
			if t.deletes == 1 { // or an earlier try could still arrive, and delete the key's next owner
				l.serials.put(t.serial)
			}
		}
		return nil
	})
	return missing, err
}
