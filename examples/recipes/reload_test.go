package recipes

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

func TestAReloadRebuildsWhatRestsOnTheClientWithNoPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		clients := tenuretest.NewProbe(t, "client")
		sessions := clients.Sibling("session")
		var s settings[string]
		s.set("first")
		client := reloading(&s, func(config string) tenure.Resource[string, error] {
			return tenure.Map(clients.Resource(), func(int) string { return config })
		})
		session := tenure.Shared(tenure.Bind(client, func(config string) tenure.Resource[string, error] {
			return tenure.Map(sessions.Resource(), func(int) string { return config })
		}), tenure.WithFailureBackoff(time.Minute, time.Minute))

		ctx, cancel := context.WithCancel(t.Context())
		var holders sync.WaitGroup
		using := make(chan string, 3)
		for range cap(using) {
			holders.Go(func() {
				assert.ErrorIs(t, acrossReloads(ctx, session, func(ctx context.Context, config string) error {
					using <- config
					<-ctx.Done()
					return ctx.Err()
				}), context.Canceled)
			})
		}
		start := time.Now()
		for _, config := range []string{"first", "second", "third"} {
			if config != "first" {
				s.set(config)
			}
			require.Equal(t, []string{config, config, config}, []string{<-using, <-using, <-using})
		}
		assert.Zero(t, time.Since(start))
		assert.Equal(t, []string{"close session 1", "close client 1", "open client 2", "open session 2"}, clients.Events()[2:6])
		cancel()
		holders.Wait()
	})
}
