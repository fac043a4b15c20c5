package etcd_test

import (
	"context"
	"errors"
	"fmt"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/etcd"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/scope"
)

// connect stands in for clientv3.New with your endpoints and credentials.
func connect() *clientv3.Client {
	_, client := newStub()
	return client
}

func ExampleSemaphore() {
	client := connect()
	defer client.Close()

	err := tenure.Use(context.Background(), etcd.NewSession(client), func(ctx context.Context, session *etcd.Session) error {
		leader := session.Semaphore("billing/leader", 1)
		return tenure.Use(ctx, leader.Permit(1), func(ctx context.Context, grant etcd.Grant) error {
			fmt.Println("leading with token", grant.Token) // until ctx ends
			_, err := tenure.Open(ctx, leader.Slot(1))
			fmt.Println("full:", errors.Is(err, limit.ErrFull))
			return nil
		})
	})
	fmt.Println(err)
	// Output:
	// leading with token 2
	// full: true
	// <nil>
}

// All the requests of a replica share one seat, and call etcd only when it is cold.
func Example_oneSeatForEachReplica() {
	client := connect()
	defer client.Close()

	type seat = tenure.Resource[etcd.Grant, error]
	licences := tenure.Do(func(ctx context.Context, f *tenure.Frame) (func(string) seat, error) {
		session, err := tenure.Hold(ctx, f, etcd.NewSession(client))
		if err != nil {
			return nil, err
		}
		owner, err := tenure.Hold(ctx, f, scope.New())
		if err != nil {
			return nil, err
		}
		return tenure.Memo(func(product string) seat {
			return session.Semaphore(product, 50).Permit(1)
		}, tenure.WithLinger(time.Minute), tenure.WithScope(owner)), nil
	})

	_ = tenure.Use(context.Background(), licences, func(ctx context.Context, licence func(string) seat) error {
		for range 3 {
			_ = tenure.Use(ctx, licence("solver"), func(_ context.Context, grant etcd.Grant) error {
				fmt.Println("token", grant.Token)
				return nil
			})
		}
		return nil
	})
	// Output:
	// token 2
	// token 2
	// token 2
}
