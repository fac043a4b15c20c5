// Quickstart is the program in the README.
package main

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

func dial(user string) tenure.Resource[string, error] {
	return tenure.New(
		func(context.Context) (string, error) { fmt.Println("dial", user); return user, nil },
		func(_ context.Context, conn string) error { fmt.Println("close", conn); return nil })
}

func main() {
	err := tenure.Use(context.Background(), scope.New(), func(ctx context.Context, s *scope.Scope) error {
		// One connection for each user, kept for a minute after its last use.
		conns := tenure.Memo(dial, tenure.WithLinger(time.Minute), tenure.WithScope(s))
		for range 100 {
			if err := s.Spawn(func(ctx context.Context) error {
				return tenure.Use(ctx, conns("sales"), func(context.Context, string) error { return nil })
			}); err != nil {
				return err
			}
		}
		return s.Wait(ctx) // once the release begins, nothing is kept warm
	}) // The scope's release closes what is still warm.
	if err != nil {
		log.Fatal(err)
	}
}
