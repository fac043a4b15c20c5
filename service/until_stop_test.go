package service_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"runtime"
	"testing"
	"testing/synctest"
	"time"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure/service"
)

func TestAnEventStreamIsCancelledAndWaitedFor(t *testing.T) {
	for _, p := range protocols {
		t.Run(p.name, func(t *testing.T) {
			var r *rig
			r = newRig(t, newLoopback(t), p, service.UntilStop(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
				w.Header().Set("Content-Type", "text/event-stream")
				fmt.Fprint(w, "data: first\n\n")
				w.(http.Flusher).Flush()
				<-request.Context().Done()
				fmt.Fprintf(w, "data: %v, %v\n\n", request.Context().Err(), r.dbOutlasts(moment))
			}))).start()
			response, err := r.client.Get(r.url())
			require.NoError(t, err)
			defer response.Body.Close()
			r.stop()
			events, err := io.ReadAll(response.Body)
			require.NoError(t, err)
			assert.Equal(t, "data: first\n\ndata: context canceled, true\n\n", string(events))
			r.endsCleanly(prompt)
		})
	}
}

func TestAStreamThatBeginsDuringTheDrainIsCancelledAlready(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, newPipes(), http1, service.UntilStop(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			assert.ErrorIs(t, request.Context().Err(), context.Canceled)
			hello(w, request)
		}))).start()
		c := r.connect()
		r.stop()
		<-time.After(500 * time.Millisecond)
		send(t, c)
		requireAnswer(t, c)
		r.endsCleanly(500*time.Millisecond + moment)
	})
}

// hijacking is a handler that takes over its connection after a delay.
func hijacking(t *testing.T, delay time.Duration, use func(context.Context, net.Conn)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		<-time.After(delay)
		c, _, err := http.NewResponseController(w).Hijack()
		if assert.NoError(t, err) {
			use(request.Context(), c)
		}
	})
}

func TestAMarkedHijackerGetsASecondToSayGoodbye(t *testing.T) {
	for _, delay := range []time.Duration{0, 5 * time.Second} { // it hijacks before the drain, and during it
		synctest.Test(t, func(t *testing.T) {
			var r *rig
			marked := service.UntilStop(hijacking(t, delay, func(ctx context.Context, c net.Conn) {
				<-ctx.Done()
				<-time.After(900 * time.Millisecond)
				fmt.Fprint(c, "goodbye")
				_, _ = io.Copy(io.Discard, c)
			}))
			r = newRig(t, newPipes(), http1, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
				marked.ServeHTTP(w, request)
				assert.True(t, r.dbOutlasts(time.Second), "middleware is waited for too")
			})).start()
			c := r.connect()
			send(t, c)
			synctest.Wait()
			r.stop()
			said, err := io.ReadAll(c)
			require.NoError(t, err)
			assert.Equal(t, "goodbye", string(said))
			assert.InDelta(t, delay+time.Second, time.Since(r.stopped), float64(moment))
			r.endsCleanly(delay + 2*time.Second + moment)
		})
	}
}

func TestAConnectionThatAMarkedHijackerLeavesOpenIsClosedByTheStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, newPipes(), http1, service.UntilStop(hijacking(t, 0, func(ctx context.Context, _ net.Conn) { <-ctx.Done() }))).start()
		c := r.connect()
		send(t, c)
		synctest.Wait()
		r.stop()
		r.endsCleanly(moment)
		_, err := io.ReadAll(c)
		require.NoError(t, err)
		assert.Less(t, time.Since(r.stopped), moment)
	})
}

func TestAMarkedHijackerThatIsReachedByARewriteEndsOnlyItsOwnCount(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		mux := http.NewServeMux()
		r := newRig(t, newPipes(), http1, mux)
		mux.Handle("/socket", service.UntilStop(hijacking(t, 0, func(_ context.Context, c net.Conn) { _ = c.Close() })))
		mux.HandleFunc("/", func(w http.ResponseWriter, request *http.Request) {
			request.URL.Path = "/socket"
			r.server.Handler.ServeHTTP(w, request)
		})
		mux.HandleFunc("/slow", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, r.dbOutlasts(10*time.Second)) })
		send(t, r.start().connect())
		reply := get(r.client, r.url()+"slow")
		synctest.Wait()
		r.stop()
		body, err := reply.Wait()
		require.NoError(t, err)
		assert.Equal(t, "true", body)
		r.endsCleanly(10*time.Second + moment)
	})
}

func TestAnUnmarkedHijackerIsLeftAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r *rig
		r = newRig(t, newPipes(), http1, hijacking(t, 0, func(ctx context.Context, c net.Conn) {
			defer c.Close()
			<-r.dbClosed // as if it were the hub that ends its handlers
			<-time.After(time.Minute)
			fmt.Fprintln(c, ctx.Err())
		})).start()
		c := r.connect()
		send(t, c)
		synctest.Wait()
		r.stop()
		r.endsCleanly(moment)
		line, err := bufio.NewReader(c).ReadString('\n')
		require.NoError(t, err)
		assert.Equal(t, "<nil>\n", line)
	})
}

func TestUntilStopIsWaitedForOnAnotherGoroutineButStartsNothingAfterTheStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r *rig
		var kept *http.Request
		marked := service.UntilStop(http.HandlerFunc(func(_ http.ResponseWriter, request *http.Request) {
			kept = request
			assert.True(t, r.dbOutlasts(10*time.Second))
		}))
		r = newRig(t, newPipes(), http1, http.TimeoutHandler(marked, time.Second, "too slow")).start()
		body, err := get(r.client, r.url()).Wait()
		require.NoError(t, err)
		require.Equal(t, "too slow", body)
		r.stop()
		r.endsCleanly(9*time.Second + moment)

		late := httptest.NewRecorder()
		marked.ServeHTTP(late, kept)
		assert.Equal(t, http.StatusServiceUnavailable, late.Code)
	})
}

func TestUntilStopChangesNothingUnderAnotherServer(t *testing.T) {
	request := httptest.NewRequest(http.MethodGet, "/", nil)
	var got *http.Request
	service.UntilStop(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { got = r })).ServeHTTP(httptest.NewRecorder(), request)
	assert.Same(t, request, got)
}

func TestAConnectionThatAMarkedHijackerHandsToAGoroutineIsClosedByTheStop(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		hungUp := make(chan time.Time, 1)
		r := newRig(t, newPipes(), http1, service.UntilStop(hijacking(t, 0, func(_ context.Context, c net.Conn) {
			go func() {
				_, _ = io.Copy(io.Discard, c)
				hungUp <- time.Now()
			}()
		}))).start()
		send(t, r.connect())
		<-time.After(time.Hour)
		runtime.GC()
		require.Empty(t, hungUp)
		r.stop()
		r.endsCleanly(time.Second + moment)
		assert.WithinRange(t, <-hungUp, r.stopped.Add(time.Second), r.stopped.Add(time.Second+moment), "after a second for its goodbye")
	})
}

func TestAServerDoesNotKeepTheConnectionsThatItsHijackersHaveClosed(t *testing.T) {
	hijacked := make(chan weak.Pointer[net.TCPConn], 1)
	r := newRig(t, newLoopback(t), http1, service.UntilStop(hijacking(t, 0, func(_ context.Context, c net.Conn) {
		hijacked <- weak.Make(c.(*net.TCPConn))
		_ = c.Close()
	}))).start()
	send(t, r.connect())
	gone := <-hijacked
	assert.Eventually(t, func() bool { runtime.GC(); return gone.Value() == nil }, prompt, time.Millisecond)
	r.stop()
	r.endsCleanly(prompt)
}
