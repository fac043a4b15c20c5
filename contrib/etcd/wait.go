package etcd

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// A position is where a ticket stood in its queue at a revision.
//
// The first waiter watches all the holders. Every other watches only the key just
// before its own, which is deleted, or written again when its turn has come. So a
// hand-over wakes two waiters, however long the queue and however many the seats.
type position struct {
	revision int64
	entitled bool               // the keys up to this one fit the size
	ahead    []*mvccpb.KeyValue // the keys whose change could matter, the nearest first
	head     bool               // all those ahead are entitled
}

// locate reads the result of lastInQueue, which is part i of response.
func (t *ticket) locate(response *clientv3.TxnResponse, i int) (position, error) {
	keys := response.Responses[i].GetResponseRange().Kvs
	if len(keys) == 0 || keys[0].CreateRevision != t.token {
		return position{}, errKeyGone
	}
	left, err := seatsLeft(t.size, keys[1:])
	p := position{revision: response.Header.Revision, entitled: left >= t.seats, head: left >= 0, ahead: keys[1:]}
	if !p.head {
		p.ahead = p.ahead[:1]
	}
	return p, err
}

func (t *ticket) look(ctx context.Context) (position, error) {
	response, err := t.session.commit(ctx, t.lastInQueue(t.token))
	if err != nil {
		return position{}, fmt.Errorf("etcd: reading the queue of %q: %w", t.name, err)
	}
	return t.locate(response, 0)
}

// subject returns what to watch: a key or, for the head, the whole queue.
func (t *ticket) subject(p position) string {
	if p.head {
		return t.queue
	}
	return string(p.ahead[0].Key)
}

func (t *ticket) awaitTurn(ctx context.Context) (Grant, error) {
	p := t.first
	// Someone may be watching this key unless it was entitled when it was created.
	announce := !p.entitled || p.revision != t.token
	for !p.entitled {
		subject, opts := t.subject(p), []clientv3.OpOption(nil)
		if p.head {
			opts = []clientv3.OpOption{clientv3.WithPrefix(), clientv3.WithFilterPut()}
		}
		matters := func(changed *mvccpb.KeyValue) bool {
			return slices.ContainsFunc(p.ahead, func(kv *mvccpb.KeyValue) bool { return slices.Equal(kv.Key, changed.Key) })
		}
		err := t.session.watch(ctx, watch{subject, opts, p.revision, matters, func() (done bool, err error) {
			p, err = t.look(ctx)
			return err != nil || p.entitled || t.subject(p) != subject, err
		}})
		if err != nil {
			return Grant{}, lossIfGone(err)
		}
	}
	if announce {
		if err := t.announce(ctx); err != nil {
			return Grant{}, lossIfGone(err)
		}
	}
	return Grant{Token: t.token}, nil
}

func (t *ticket) announce(ctx context.Context) error {
	exists := false
	err := t.session.persist(ctx, func(ctx context.Context) error {
		response, err := t.session.client.Txn(ctx).If(clientv3.Compare(clientv3.CreateRevision(t.key), "=", t.token)).Then(t.put()).Commit()
		exists = err == nil && response.Succeeded
		return err
	})
	switch {
	case err != nil && !errors.Is(err, rpctypes.ErrLeaseNotFound):
		return fmt.Errorf("etcd: taking a seat of %q: %w", t.name, err)
	case !exists:
		return errKeyGone
	}
	return nil
}

// keyWatchDelay spares a short use the cost of a watch. If its key is deleted
// meanwhile, the release finds that out.
const keyWatchDelay = 100 * time.Millisecond

// watchKey returns when etcd has said that the ticket's key is deleted. A read that
// fails says nothing about the key, so it is tried again.
func watchKey(ctx context.Context, t *ticket) error {
	if err := pause(ctx, keyWatchDelay); err != nil {
		return err
	}
	ctx = anonymous{ctx}
	deleted := false
	matters := func(changed *mvccpb.KeyValue) bool {
		deleted = changed.ModRevision > t.token // a member that lags can report the delete of the name's last owner
		return deleted
	}
	return t.session.watch(ctx, watch{t.key, []clientv3.OpOption{clientv3.WithFilterPut()}, t.token, matters, func() (bool, error) {
		if deleted {
			return true, errKeyGone
		}
		response, err := t.session.commit(ctx, clientv3.OpGet(t.key))
		if err != nil {
			return false, err
		}
		if own := response.Responses[0].GetResponseRange().Kvs; len(own) == 0 || own[0].CreateRevision != t.token {
			return true, errKeyGone
		}
		return false, nil
	}})
}
