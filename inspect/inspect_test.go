package inspect_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/inspect"
	"github.com/tenure/tenure/internal/testkit"
	"github.com/tenure/tenure/tenuretest"
)

type text = tenure.Resource[string, error]

var secret = tenure.Return[error]("secret value")

func get(t *testing.T, inv *inspect.Inventory, query string) string {
	t.Helper()
	w := httptest.NewRecorder()
	inv.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/?"+query, nil))
	require.Equal(t, http.StatusOK, w.Code)
	return w.Body.String()
}

type listing struct {
	Total, Matching int
	Activations     []struct {
		ID     int
		State  string
		Inside []struct{ Name string }
	}
}

func list(t *testing.T, inv *inspect.Inventory, query string) (l listing) {
	t.Helper()
	require.NoError(t, json.Unmarshal([]byte(get(t, inv, "format=json&"+query)), &l))
	return l
}

func hold[A any](t *testing.T, r tenure.Resource[A, error]) *tenure.Handle[A] {
	t.Helper()
	h, err := tenure.Open(t.Context(), r)
	require.NoError(t, err)
	t.Cleanup(func() { _ = h.Close() })
	return h
}

func TestTheInventorySaysWhatIsOpenForHowLongForHowManyAndInsideWhat(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		inv := inspect.NewInventory(inspect.WithKeys())
		conn := tenure.Shared(secret, tenure.WithObserver("connection", inv))
		grants := tenure.Memo(func(string) text { return conn }, tenure.WithObserver("grant", inv))
		first := hold(t, conn)
		<-time.After(time.Minute)
		second, third := hold(t, grants("export")), hold(t, grants("export"))
		<-time.After(time.Second)

		assert.JSONEq(t, `{"total": 2, "names": 2, "matching": 2, "offset": 0, "resources": [
			{"name": "connection", "count": 1, "states": {"held": 1}, "holders": 2, "oldestSeconds": 61},
			{"name": "grant", "count": 1, "states": {"held": 1}, "holders": 2, "oldestSeconds": 1}
		], "activations": [
			{"id": 1, "name": "connection", "state": "held", "ageSeconds": 61, "holders": 2, "inside": []},
			{"id": 2, "name": "grant", "key": "export", "state": "held", "ageSeconds": 1, "holders": 2,
			 "inside": [{"id": 1, "name": "connection"}]}
		]}`, get(t, inv, "format=json"))
		page := get(t, inv, "")
		for _, want := range []string{"<bdi>export</bdi>", "1m1s", `<bdi>connection</bdi> <a href="?id=1">#1</a>`, "</html>"} {
			assert.Contains(t, page, want)
		}
		assert.NotContains(t, page, "secret")

		require.NoError(t, errors.Join(first.Close(), second.Close(), third.Close()))
		assert.Contains(t, get(t, inv, ""), "Nothing that is observed is open")
	})
}

func TestEveryStateIsShown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var inv inspect.Inventory
		p, die := tenuretest.NewProbe(t, "a"), make(chan error)
		block, unblock := tenuretest.Block()
		states := func() (all []string) {
			synctest.Wait()
			for _, a := range list(t, &inv, "").Activations {
				all = append(all, a.State)
			}
			return all
		}
		r := tenure.Shared(tenure.Watch(p.Resource(), func(context.Context, int) error { return <-die }),
			tenure.WithObserver("a", &inv), tenure.WithLinger(time.Hour))

		p.OnOpen(block)
		opening := r.Acquire(t.Context())
		require.Equal(t, []string{"opening"}, states())
		unblock()
		require.Equal(t, []string{"held"}, states())
		require.NoError(t, opening.Peek().MustGet().MustGet().MustRight().Close())
		require.Equal(t, []string{"idle"}, states())
		h := hold(t, r)
		die <- errors.New("died")
		require.Equal(t, []string{"lost"}, states())
		block, unblock = tenuretest.Block()
		p.OnClose(block)
		h.Release(t.Context())
		require.Equal(t, []string{"closing"}, states())
		unblock()
		p.OnOpen(tenuretest.Fail(errors.New("no")))
		_, err := tenure.Open(t.Context(), r)
		require.Error(t, err)
		assert.Empty(t, states())
	})
}

func TestNamesAndKeysStayTextAndKeysStayHidden(t *testing.T) {
	const hostile = `"><script>alert(1)</script>&name=x`
	shown, hidden := inspect.NewInventory(inspect.WithKeys()), inspect.NewInventory()
	memo := tenure.Memo(func(string) text { return secret }, tenure.WithObserver(hostile, tenure.Observers(shown, hidden)))
	hold(t, tenure.Observe(memo("password"+hostile+strings.Repeat("é", 5000)), "outer", tenure.Observers(shown, hidden)))

	for _, query := range []string{"", "format=json", "name=%3Cscript%3E"} {
		assert.NotContains(t, get(t, shown, query), "<script")
		assert.NotContains(t, get(t, hidden, query), "password")
		assert.Less(t, len(get(t, shown, query)), 5000)
	}
	assert.Contains(t, get(t, shown, ""), "password&#34;&gt;&lt;script&gt;")
	assert.Contains(t, get(t, shown, ""), `%26name%3dx"`)
}

func TestALargeInventoryIsServedInPages(t *testing.T) {
	n := testkit.Scale(100_000)
	inv := inspect.NewInventory()
	members := make([]text, n)
	for i := range members {
		members[i] = tenure.Observe(secret, "name "+strconv.Itoa(i%500), inv)
	}
	hold(t, tenure.Observe(tenure.All(members...), "all", inv))

	page := get(t, inv, "offset=100")
	assert.Less(t, len(page), 200<<10)
	for _, want := range []string{fmt.Sprintf("101–200 of %d", n+1), `href="?offset=0"`, `href="?offset=200"`, "most numerous of 501 names"} {
		assert.Contains(t, page, want)
	}
	assert.Contains(t, get(t, inv, "id=1"), "and more")
	assert.Contains(t, get(t, inv, "offset=999999"), "Past the last")

	l := list(t, inv, "name=name+7&state=held&offset=2&limit=3")
	assert.Equal(t, []int{n + 1, n / 500, 3, 1009}, []int{l.Total, l.Matching, len(l.Activations), l.Activations[0].ID})
	assert.Zero(t, list(t, inv, "state=idle").Matching)
}

func TestABadRequestIsToldWhy(t *testing.T) {
	server := inspect.NewInventory()
	for query, want := range map[string]string{
		"limit=0": "limit must be", "limit=1001": "from 1 to 1000", "offset=-1": "offset must be", "id=x": "id must be",
		"state=gone": "state must be one of", "format=xml": "format must be",
	} {
		assert.HTTPStatusCode(t, func(w http.ResponseWriter, r *http.Request) {
			r.URL.RawQuery = query
			server.ServeHTTP(w, r)
			assert.Contains(t, w.(*httptest.ResponseRecorder).Body.String(), want)
		}, http.MethodGet, "/", nil, http.StatusBadRequest)
	}
	assert.HTTPStatusCode(t, server.ServeHTTP, http.MethodPost, "/", nil, http.StatusMethodNotAllowed)

	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil)
	r.Header.Set("Accept", "application/json")
	server.ServeHTTP(w, r)
	assert.Equal(t, "application/json", w.Header().Get("Content-Type"))
	assert.PanicsWithValue(t, "inspect.NewInventory: zero Option", func() { inspect.NewInventory(inspect.Option{}) })
}

func TestTheLoggerGradesEvents(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var out strings.Builder
		logger := slog.New(slog.NewTextHandler(&out, &slog.HandlerOptions{Level: slog.LevelDebug, ReplaceAttr: withoutTime}))
		p := tenuretest.NewProbe(t, "a")
		dying := tenure.Watch(p.Resource(), func(context.Context, int) error { <-time.After(time.Minute); return errors.New("died") })
		use := func(opts ...inspect.Option) {
			memo := tenure.Memo(func(string) tenure.Resource[int, error] { return dying }, tenure.WithObserver("db", inspect.Logger(logger, opts...)))
			require.Error(t, tenure.Use(t.Context(), memo("a\nb"), func(ctx context.Context, _ int) error { <-ctx.Done(); return nil }))
		}
		p.OnClose(func(context.Context) error { <-time.After(time.Second); return errors.New("stuck") })
		use()
		p.OnOpen(tenuretest.Fail(errors.New("no")))
		use(inspect.WithKeys())
		p.OnOpen(tenuretest.Fail(context.Canceled))
		use()

		assert.Equal(t, `level=DEBUG msg="resource opened" resource=db took=0s
level=WARN msg="resource lost" resource=db held=1m0s error="tenure: resource lost: died"
level=ERROR msg="resource closed" resource=db held=1m0s took=1s error=stuck
level=WARN msg="resource failed" resource=db key="a\nb" took=0s error=no
level=DEBUG msg="resource failed" resource=db took=0s error="context canceled"
`, out.String())
	})
}

func TestTheLoggerDefaultsToTheDefaultLogger(t *testing.T) {
	logged, refusal := testkit.Logged(t), errors.New("no")
	_, err := tenure.Open(t.Context(), tenure.Observe(tenure.Fail[int](refusal), "db", inspect.Logger(nil)))
	require.Error(t, err)
	assert.ErrorIs(t, logged.Err(), refusal)
}

func TestWaitsAndBackoffsShowInThePageAndTheSnapshot(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var log strings.Builder
		inv, p := inspect.NewInventory(inspect.WithKeys()), tenuretest.NewProbe(t, "a")
		memo := tenure.Memo(func(string) tenure.Resource[int, error] { return p.Resource() }, tenure.WithCapacity(1), tenure.WithFailureBackoff(time.Minute, time.Minute),
			tenure.WithObserver("db", tenure.Observers(inv, inspect.Logger(slog.New(slog.NewTextHandler(&log, nil))))))
		rows := func() (all []string) {
			synctest.Wait()
			for _, e := range inv.Snapshot() {
				all = append(all, fmt.Sprint(e.Key, " ", e.State, " ", e.WaitingFor))
			}
			return all
		}
		p.OnOpen(tenuretest.Fail(errors.New("down")))
		_, err := tenure.Open(t.Context(), memo("failing"))
		require.Error(t, err)
		synctest.Wait()
		p.OnOpen(nil)
		block, unblock := tenuretest.Block()
		p.OnClose(block)
		hold(t, memo("x")).Release(t.Context())
		synctest.Wait()
		other := memo("y").Acquire(t.Context())
		synctest.Wait()
		same := memo("x").Acquire(t.Context())
		require.Equal(t, []string{"failing backoff backoff", "x closing ", "y waiting room", "x waiting predecessor"}, rows())
		require.Contains(t, get(t, inv, "state=waiting"), "waiting for room")
		require.Contains(t, log.String(), `msg="resource backing off" resource=db pause=`)

		unblock()
		<-time.After(time.Minute)
		require.Equal(t, []string{"y held ", "x waiting room"}, slices.SortedFunc(slices.Values(rows()), func(a, b string) int { return strings.Compare(b, a) }))
		for _, d := range []tenure.Deferred[tenure.Result[*tenure.Handle[int], error]]{other, same} {
			result, err := d.Wait()
			require.NoError(t, errors.Join(err, result.MustRight().Close()))
		}
		assert.Empty(t, rows())
	})
}

func TestTheInventorySaysWhenAValueExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		inv, now := inspect.NewInventory(), time.Now()
		until := func(at time.Time) text { return tenure.ValidUntil(secret, func(string) time.Time { return at }) }
		want := []time.Time{now.Add(time.Hour), now.Add(time.Minute), {}, now.AddDate(9000, 0, 0)}
		hold(t, tenure.Shared(until(want[0]), tenure.WithObserver("own", inv)))
		hold(t, tenure.Shared(until(want[0]), tenure.WithMaxAge(time.Minute), tenure.WithObserver("max age", inv)))
		hold(t, tenure.Shared(secret, tenure.WithObserver("never", inv)))
		hold(t, tenure.Observe(until(want[3]), "unshared", inv))

		entries := inv.Snapshot()
		require.Len(t, entries, len(want))
		for i, e := range entries {
			assert.True(t, want[i].Equal(e.Expiry), e.Name)
		}
		assert.Contains(t, get(t, inv, ""), "2000-01-01 01:00:00")
		assert.Contains(t, get(t, inv, "format=json"), `"expiry":"2000-01-01T00:01:00Z"`)
		assert.Equal(t, 2, strings.Count(get(t, inv, "format=json"), `"expiry"`))
	})
}
