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

// A ticket is one key in a queue. Only enqueue writes its fields.
type ticket struct {
	*Semaphore
	lease *lease
	key   string
	seats int64

	token int64    // the key's create revision, once it is known to exist
	first position // as of then
	// doubt is set if a write of the key went unanswered. It may still be applied,
	// even after a delete, unless the fence is moved.
	doubt bool
}

// enqueue creates the key, unless someone uses the name with another size.
func (t *ticket) enqueue(ctx context.Context) error {
	l := t.lease
	name, fence := l.layout.name(t.name), l.layout.fence(l.id)
	otherSizes := [2][2]string{{name, t.queue}, {clientv3.GetPrefixRangeEnd(t.queue), clientv3.GetPrefixRangeEnd(name)}}
	for {
		conditions := []clientv3.Cmp{
			clientv3.Compare(clientv3.CreateRevision(t.key), "=", 0),
			clientv3.Compare(clientv3.Version(fence), "=", l.fence.Load()),
		}
		otherwise := []clientv3.Op{clientv3.OpGet(t.key), clientv3.OpGet(fence)}
		for _, r := range otherSizes {
			conditions = append(conditions, clientv3.Compare(clientv3.CreateRevision(r[0]), "=", 0).WithRange(r[1]))
			otherwise = append(otherwise, clientv3.OpGet(r[0], clientv3.WithRange(r[1]), clientv3.WithLimit(1)))
		}
		var response *clientv3.TxnResponse
		err := l.persist(ctx, l.timeout, func(ctx context.Context) (err error) {
			response, err = l.client.Txn(ctx).If(conditions...).Then(t.put(), t.lastInQueue(0)).Else(otherwise...).Commit()
			t.doubt = t.doubt || err != nil && !l.permanent(err)
			return err
		})
		switch {
		case errors.Is(err, rpctypes.ErrLeaseNotFound):
			l.lose(errLeaseGone)
			return errLeaseGone
		case err != nil:
			return fmt.Errorf("etcd: joining the queue of %q: %w", t.name, err)
		case response.Succeeded:
			t.token = response.Header.Revision
			t.first, err = t.locate(response, 1)
			return err
		}

		if own := response.Responses[0].GetResponseRange().Kvs; len(own) > 0 { // an unanswered write was applied
			t.token = own[0].CreateRevision
			t.first, err = t.look(ctx)
			return err
		}
		for _, r := range response.Responses[2:] {
			for _, kv := range r.GetResponseRange().Kvs {
				size, _, _ := strings.Cut(strings.TrimPrefix(string(kv.Key), name), "/")
				return fmt.Errorf("%w: %q has size %d here and %s elsewhere", ErrSizeMismatch, t.name, t.size, size)
			}
		}
		var version int64
		for _, kv := range response.Responses[1].GetResponseRange().Kvs {
			version = kv.Version
		}
		l.fence.Store(version)
	}
}

func (t *ticket) put() clientv3.Op {
	return clientv3.OpPut(t.key, formatSeats(t.seats), clientv3.WithLease(t.lease.id))
}

// withdraw deletes the key, or leaves that to a task of the lease.
func withdraw(ctx context.Context, t *ticket, exit error) error {
	l := t.lease
	if t.token == 0 && !t.doubt || l.alive.Err() != nil {
		return nil // there is no key, or it goes with the lease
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
	ops := []clientv3.Op{clientv3.OpDelete(t.key)}
	if t.doubt {
		ops = append(ops, clientv3.OpPut(l.layout.fence(l.id), "", clientv3.WithLease(l.id)))
	}
	tries := 0
	err = l.persist(ctx, l.timeout, func(ctx context.Context) error {
		tries++
		response, err := l.client.Txn(ctx).Then(ops...).Commit()
		if errors.Is(err, rpctypes.ErrLeaseNotFound) {
			missing = true
			return nil
		}
		missing = err == nil && tries == 1 && response.Responses[0].GetResponseDeleteRange().Deleted == 0
		return err
	})
	return missing, err
}
