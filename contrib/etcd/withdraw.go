package etcd

import (
	"context"
	"errors"
	"fmt"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
)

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
			l.tasks.Spawn(func(ctx context.Context) error { t.deleteEventually(anonymous{ctx}); return nil }))
	}
	if missing && t.token != 0 && !errors.Is(exit, errKeyGone) {
		return lossIfGone(errKeyGone)
	}
	return nil
}

// deleteEventually tries until the key is deleted or ctx ends. Giving up the lease would
// also free the seat, but would cancel every other holder of the process.
//
// An alarm or a missing permission can last for hours, while the refused deletes add up.
// They take turns, so that the load on etcd does not grow with their number.
func (t *ticket) deleteEventually(ctx context.Context) {
	_, err := t.delete(ctx)
	for err != nil && ctx.Err() == nil {
		t.lease.retrying <- struct{}{} // whoever has it lets go when ctx ends
		_, err = t.delete(ctx)
		if err != nil {
			_ = pause(ctx, longestBackoff) // the loop looks at ctx
		}
		<-t.lease.retrying
	}
}

// delete reports whether the key is known to have been missing already.
func (t *ticket) delete(ctx context.Context) (missing bool, err error) {
	l := t.lease
	op := clientv3.OpDelete(t.key)
	if t.doubt {
		op = clientv3.OpTxn(nil, []clientv3.Op{op, clientv3.OpPut(l.layout.fence(l.id), "", clientv3.WithLease(l.id))}, nil)
	}
	err = l.persist(ctx, func(ctx context.Context) error {
		t.deletes++
		response, err := l.client.Do(ctx, op)
		switch {
		case errors.Is(err, rpctypes.ErrLeaseNotFound):
			missing = true
		case errors.Is(err, rpctypes.ErrNoSpace):
			// A full etcd refuses the fence but takes a plain delete, which frees the seat
			// meanwhile. If that fails too, both are tried again.
			_, _ = l.client.Delete(ctx, t.key)
			return err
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
