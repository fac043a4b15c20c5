// A consumer of contrib/etcd. It has no server, so it asks for a permit that is
// refused without one.
package main

import (
	"context"
	"fmt"
	"log"
	"strings"

	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/etcd"
)

func main() {
	ctx := context.Background()
	err := tenure.Use(ctx, etcd.NewSession(clientv3.NewCtxClient(ctx)), func(ctx context.Context, s *etcd.Session) error {
		_, err := tenure.Open(ctx, s.Semaphore("seats", 1).Permit(2))
		return err
	})
	if err == nil || !strings.Contains(err.Error(), "can never fit") {
		log.Fatal("unexpected outcome: ", err)
	}
	fmt.Println("ok")
}
