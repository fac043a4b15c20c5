package recipes

import (
	"context"
	"net/http"
	"net/http/httptest"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gin-gonic/gin"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/valyala/fasthttp"
	"github.com/valyala/fasthttp/fasthttputil"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/tenuretest"
)

func untilDone(ctx context.Context, _ int) error {
	<-ctx.Done()
	return ctx.Err()
}

// waits has calls that block until their context ends. The probe's open finishes only after that.
var waits = map[string]func(context.Context, *testing.T, *tenuretest.Probe) error{
	"a shared open": func(ctx context.Context, t *testing.T, slow *tenuretest.Probe) error {
		// The open outlives the handler. Without a base context it would read a request that is being reused.
		shared := tenure.Shared(slow.Resource(), tenure.WithBaseContext(context.Background()))
		return tenure.Use(ctx, shared, func(context.Context, int) error {
			t.Error("the body ran without a value")
			return nil
		})
	},
	"Acquire": func(ctx context.Context, _ *testing.T, slow *tenuretest.Probe) error {
		_, err := slow.Resource().Acquire(ctx).Await(ctx)
		return err
	},
	"the body of a watched value": func(ctx context.Context, _ *testing.T, _ *tenuretest.Probe) error {
		return tenure.Use(ctx, tenure.Watch(tenure.Return[error](1), untilDone), untilDone)
	},
	"a permit": func(ctx context.Context, _ *testing.T, _ *tenuretest.Probe) error {
		var mutex limit.Mutex
		return tenure.Use(ctx, tenure.All(mutex.Permit(), mutex.Permit()), func(context.Context, []tenure.Unit) error { return nil })
	},
}

// eachWait has run call wait with a framework's context, and end that once wait is blocked.
func eachWait(t *testing.T, run func(t *testing.T, wait func(context.Context))) {
	for name, wait := range waits {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				slow := tenuretest.NewProbe(t, "slow") // which fails the test if a value is left open
				gate, result := make(chan struct{}), make(chan error, 1)
				slow.OnOpen(func(context.Context) error { <-gate; return nil })
				run(t, func(ctx context.Context) { result <- wait(ctx, t, slow) })
				assert.ErrorIs(t, <-result, context.Canceled)
				close(gate)
				synctest.Wait()
			})
		})
	}
}

// At shutdown fasthttp closes Done. Once no connection is left, Done and Err are nil again.
func TestTheShutdownOfFasthttpIsACancellation(t *testing.T) {
	for name, start := range map[string]func(func()){
		"in the handler":    func(f func()) { f() },
		"after the handler": func(f func()) { go f(); synctest.Wait() },
	} {
		t.Run(name, func(t *testing.T) {
			eachWait(t, func(t *testing.T, wait func(context.Context)) {
				listener, served := fasthttputil.NewInmemoryListener(), make(chan error)
				server := &fasthttp.Server{NoDefaultDate: true, Handler: func(ctx *fasthttp.RequestCtx) { start(func() { wait(ctx) }) }}
				go func() { served <- server.Serve(listener) }()
				conn, err := listener.Dial()
				require.NoError(t, err)
				defer conn.Close()
				_, err = conn.Write([]byte("GET / HTTP/1.1\r\nHost: test\r\nConnection: close\r\n\r\n"))
				require.NoError(t, err)
				<-time.After(time.Second)

				// With Serve out of the way and no handler running, Done is closed and forgotten in one go.
				require.NoError(t, listener.Close())
				require.NoError(t, <-served)
				require.ErrorIs(t, server.Shutdown(), fasthttputil.ErrInmemoryListenerClosed)
				<-time.After(time.Minute) // for the server's idle workers to end
			})
		})
	}
}

// serveGin serves one request, whose gin.Context forwards to the context of its Request.
func serveGin(ctx context.Context, handlers ...gin.HandlerFunc) {
	gin.SetMode(gin.TestMode)
	engine := gin.New()
	engine.ContextWithFallback = true
	engine.GET("/", handlers...)
	engine.ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil))
}

func TestAClientThatLeavesGinIsACancellation(t *testing.T) {
	eachWait(t, func(t *testing.T, wait func(context.Context)) {
		ctx, leave := context.WithCancel(t.Context())
		time.AfterFunc(time.Second, leave)
		serveGin(ctx, func(c *gin.Context) { wait(c) })
	})
}

func TestAContextDoesNotBlockAfterGinsMiddlewareHasReplacedItsParent(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		request, leave := context.WithCancel(t.Context())
		defer leave()
		var err error
		serveGin(request, func(c *gin.Context) {
			err = tenure.Use(c, tenure.Watch(tenure.Return[error](1), untilDone), func(ctx context.Context, _ int) error {
				done := ctx.Done()
				c.Next()
				assert.Error(t, c.Err())
				assert.NoError(t, ctx.Err(), "like a child from package context, it ends with the request")
				leave()
				<-done
				return ctx.Err()
			})
		}, func(c *gin.Context) {
			ctx, cancel := context.WithTimeout(c.Request.Context(), time.Minute)
			defer cancel()
			c.Request = c.Request.WithContext(ctx)
		})
		assert.ErrorIs(t, err, context.Canceled)
	})
}
