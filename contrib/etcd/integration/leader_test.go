package integration_test

import (
	"context"
	"net"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/etcd"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/service"
)

func leader(session *etcd.Session, work func(context.Context, etcd.Grant) error) tenure.Resource[tenure.Unit, error] {
	return service.New(func(ctx context.Context) error {
		return tenure.Use(ctx, session.Semaphore("leader", 1).Permit(1), work)
	}, nil)
}

// stackedLeader is the obvious way to write leader. Its worker stops only at its turn in the release.
func stackedLeader(session *etcd.Session, work func(context.Context, etcd.Grant) error) tenure.Resource[tenure.Unit, error] {
	return tenure.Bind(session.Semaphore("leader", 1).Permit(1), func(g etcd.Grant) tenure.Resource[tenure.Unit, error] {
		return service.New(func(ctx context.Context) error { return work(ctx, g) }, nil)
	})
}

func TestALeaderStopsWithItsSeatEvenWhileTheServerAboveItDrains(t *testing.T) {
	r := newRig(t, 1)
	for name, c := range map[string]struct {
		leader               func(*etcd.Session, func(context.Context, etcd.Grant) error) tenure.Resource[tenure.Unit, error]
		askFirst, stopsFirst bool
	}{
		"the loss stops the program":     {leader, false, true},
		"the loss comes during the stop": {leader, true, true},
		"stacked on the seat":            {stackedLeader, false, false},
	} {
		working, stopped := make(chan struct{}), make(chan struct{})
		worker := c.leader(r.process(), func(ctx context.Context, _ etcd.Grant) error {
			close(working)
			defer close(stopped)
			<-ctx.Done()
			return ctx.Err()
		})
		handling, draining, finish := make(chan struct{}), make(chan struct{}), make(chan struct{})
		server := &http.Server{Addr: "127.0.0.1:0", Handler: http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
			close(handling)
			<-finish
		})}
		server.RegisterOnShutdown(func() { close(draining) })
		addrs := make(chan net.Addr, 1)
		program := tenure.AllUnit(worker, tenure.Map(service.HTTP(server), func(addr net.Addr) (u tenure.Unit) { addrs <- addr; return u }))
		ctx, stop := context.WithCancel(r.ctx)
		result := deferred.Go(context.Background(), func(context.Context) (int, error) { return 0, service.Run(ctx, program) })
		request := deferred.Go(context.Background(), func(context.Context) (int, error) {
			response, err := (&http.Client{Transport: new(http.Transport)}).Get("http://" + (<-addrs).String())
			if err != nil {
				return 0, err
			}
			return 0, response.Body.Close()
		})
		<-working
		<-handling

		if c.askFirst {
			stop()
			<-draining
		}
		r.must(r.admin.Delete(r.ctx, string(r.awaitKeys(1)[0].Key)))
		<-draining
		if c.stopsFirst {
			select {
			case <-stopped:
			case <-time.After(20 * time.Second):
				assert.Fail(t, "the worker goes on without its seat", name)
			}
		} else {
			select {
			case <-stopped:
				assert.Fail(t, "the docs warn of something that does not happen", name)
			default:
			}
		}

		close(finish)
		r.must(request.Wait())
		_, err := result.Wait()
		require.ErrorIs(t, err, tenure.ErrLost, name)
		stop()
	}
}
