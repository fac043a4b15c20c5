package recipes

import (
	"context"
	"fmt"
	"io"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/tenuretest"
)

// A broker sends each message to those who are subscribed at that moment, and keeps none.
type broker struct {
	mu      sync.Mutex
	inboxes map[*brokerInbox]string // with the configuration of its client
}

type brokerInbox struct {
	broker   *broker
	messages chan string
}

func (b *broker) subscribe(config string) tenure.Resource[subscription, error] {
	return tenure.New(func(context.Context) (subscription, error) {
		time.Sleep(200 * time.Millisecond)
		b.mu.Lock()
		defer b.mu.Unlock()
		inbox := &brokerInbox{b, make(chan string, 1000)}
		b.inboxes[inbox] = config
		return inbox, nil
	}, func(_ context.Context, s subscription) error { s.Unsubscribe(); return nil })
}

// publish returns the configurations of those who were sent the message.
func (b *broker) publish(message string) (configs []string) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for inbox, config := range b.inboxes {
		inbox.messages <- message
		configs = append(configs, config)
	}
	return configs
}

func (i *brokerInbox) Next() (string, error) {
	time.Sleep(15 * time.Millisecond) // slower than the publisher, so there is a backlog at each reload
	message, ok := <-i.messages
	if !ok {
		return "", io.EOF
	}
	return message, nil
}

func (i *brokerInbox) Unsubscribe() {
	i.broker.mu.Lock()
	defer i.broker.mu.Unlock()
	if _, subscribed := i.broker.inboxes[i]; subscribed {
		delete(i.broker.inboxes, i)
		close(i.messages)
	}
}

// reloadableClient returns a client that is the text of its configuration.
func reloadableClient(clients *tenuretest.Probe) *reloadable[string, string] {
	return newReloadable("config 0", func(config string) tenure.Resource[string, error] {
		if config == "bad" {
			return tenure.Fail[string](errBody)
		}
		return tenure.Map(clients.Resource(), func(int) string { return config })
	})
}

func TestAConsumerLosesNoMessageAcrossFiveReloads(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		clients := tenuretest.NewProbe(t, "client")
		r := reloadableClient(clients)
		b := &broker{inboxes: map[*brokerInbox]string{}}
		var mu sync.Mutex
		got := map[string]bool{}
		listening := consumer(r.client(), b.subscribe, func(message string) {
			mu.Lock()
			defer mu.Unlock()
			got[message] = true
		})
		require.NoError(t, tenure.Use(t.Context(), listening, func(ctx context.Context, _ tenure.Unit) error {
			for round := range 6 {
				config := fmt.Sprint("config ", round)
				if round > 0 {
					require.NoError(t, r.reload(ctx, config))
				}
				var sentTo []string
				for n := range 160 {
					sentTo = b.publish(fmt.Sprint(round, "/", n))
					pass(10 * time.Millisecond)
				}
				require.Equal(t, []string{config}, sentTo)
			}
			return nil
		}))
		assert.Equal(t, 960, len(got))
		assert.Equal(t, 6, clients.Opens())
	})
}

func TestABadConfigurationIsRolledBack(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := reloadableClient(tenuretest.NewProbe(t, "client"))
		require.NoError(t, tenure.Use(t.Context(), r.client(), func(ctx context.Context, _ string) error {
			require.ErrorIs(t, r.reload(ctx, "bad"), errBody)
			assert.Equal(t, "config 0", valueOf(t, r.client()))
			return nil
		}))
		pass(time.Second) // the backoff
		assert.Equal(t, "config 0", valueOf(t, r.client()), "a later open")
	})
}

func TestATableWithCascadeFollowsAReload(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := reloadableClient(tenuretest.NewProbe(t, "client"))
		session := tenure.Shared(r.client(), tenure.WithCascade(), tenure.WithLinger(time.Hour), tenure.WithScope(newOwner(t).Value()))
		require.Equal(t, "config 0", valueOf(t, session))
		require.NoError(t, r.reload(t.Context(), "config 1"))
		require.Equal(t, "config 0", valueOf(t, session), "this use starts the refresh")
		assert.Equal(t, "config 1", valueOf(t, session))
	})
}
