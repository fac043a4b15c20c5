// The examples are in one file because the documentation shows an example's helpers only if they are in
// its file. The package's tests are in internal/apitest.

package tenure_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/benbjohnson/clock"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/tenuretest"
)

// loud is a resource that says when it opens and closes.
func loud(name string) tenure.Resource[string, error] {
	return tenure.New(func(context.Context) (string, error) {
		fmt.Println("open", name)
		return name, nil
	}, func(_ context.Context, name string) error {
		fmt.Println("close", name)
		return nil
	})
}

func show[A any](_ context.Context, a A) error {
	fmt.Println("use", a)
	return nil
}

func ExampleNew() {
	conn := tenure.New(
		func(context.Context) (string, error) { return "conn", nil },
		func(context.Context, string) error { return errors.New("close failed") })

	fmt.Println(tenure.Use(context.Background(), conn, func(context.Context, string) error {
		return errors.New("query failed")
	}))
	// Output:
	// query failed
	// close failed
}

func ExampleBracket() {
	tx := tenure.Bracket(func(context.Context) (string, error) { return "tx", nil },
		func(_ context.Context, _ string, exit error) error {
			if exit != nil {
				fmt.Println("roll back:", exit)
			} else {
				fmt.Println("commit")
			}
			return nil
		})
	_ = tenure.Use(context.Background(), tx, func(context.Context, string) error { return nil })
	_ = tenure.Use(context.Background(), tx, func(context.Context, string) error { return errors.New("no funds") })
	// Output:
	// commit
	// roll back: no funds
}

func ExampleFromCloser() {
	file := tenure.FromCloser(func(context.Context) (io.ReadCloser, error) {
		return io.NopCloser(strings.NewReader("contents")), nil
	})
	_ = tenure.Use(context.Background(), file, func(_ context.Context, r io.ReadCloser) error {
		text, err := io.ReadAll(r)
		fmt.Println(string(text))
		return err
	})
	// Output: contents
}

func ExampleFromCallback() {
	withLock := func(f func(token int) error) error {
		fmt.Println("lock")
		defer fmt.Println("unlock")
		return f(7)
	}
	lock := tenure.FromCallback(func(_ context.Context, use func(int) error) error { return withLock(use) })
	_ = tenure.Use(context.Background(), lock, show)
	// Output:
	// lock
	// use 7
	// unlock
}

func ExampleCreate() {
	type denial int
	licence := tenure.Create(func(context.Context) tenure.Deferred[tenure.Result[string, denial]] {
		return deferred.Ready(tenure.Err[string](denial(402)))
	}, func(context.Context, string) tenure.Deferred[tenure.Unit] {
		return deferred.Ready(tenure.Unit{})
	})
	result, err := licence.Acquire(context.Background()).Wait()
	fmt.Println(result.MustLeft(), err)
	// Output: 402 <nil>
}

func ExampleWith() {
	length := func(_ context.Context, s string) (int, error) { return len(s), nil }
	for _, r := range []tenure.Resource[string, error]{tenure.Return[error]("seat"), tenure.Fail[string](errors.New("sold out"))} {
		result, err := tenure.With(context.Background(), tenure.MapError(r, error.Error), length).Wait()
		if err != nil {
			return // cancelled, lost, or broken
		}
		result.ForEach(func(refusal string) { fmt.Println("refused:", refusal) }, func(n int) { fmt.Println("result:", n) })
	}
	// Output:
	// result: 4
	// refused: sold out
}

func ExampleUseAsync() {
	query := func(ctx context.Context, conn string) tenure.Deferred[int] {
		return deferred.Go(ctx, func(context.Context) (int, error) {
			fmt.Println("query on", conn)
			return 42, nil
		})
	}
	result, err := tenure.UseAsync(context.Background(), loud("conn"), query).Wait()
	fmt.Println(result.MustRight(), err)
	// Output:
	// open conn
	// query on conn
	// close conn
	// 42 <nil>
}

func ExampleOpen() {
	h, err := tenure.Open(context.Background(), loud("db"))
	if err != nil {
		return
	}
	defer h.Close()
	fmt.Println("use", h.Value())
	// Output:
	// open db
	// use db
	// close db
}

func ExampleBind() {
	session := tenure.Bind(loud("conn"), func(conn string) tenure.Resource[string, error] { return loud("session on " + conn) })
	_ = tenure.Use(context.Background(), tenure.Map(session, strings.ToUpper), show)
	// Output:
	// open conn
	// open session on conn
	// use SESSION ON CONN
	// close session on conn
	// close conn
}

func ExampleAll() {
	_ = tenure.Use(context.Background(), tenure.All(loud("a"), loud("b")), show)
	// Output:
	// open a
	// open b
	// use [a b]
	// close b
	// close a
}

func ExampleDo() {
	app := tenure.Do(func(ctx context.Context, f *tenure.Frame) (string, error) {
		db, err := tenure.Hold(ctx, f, loud("db"))
		if err != nil {
			return "", err
		}
		cache, err := tenure.Hold(ctx, f, loud("cache"))
		if err != nil {
			return "", err // db is released
		}
		return db + " and " + cache, nil
	})
	_ = tenure.Use(context.Background(), app, show)
	// Output:
	// open db
	// open cache
	// use db and cache
	// close cache
	// close db
}

func ExampleGenerate() {
	rows := tenure.Generate(context.Background(), loud("cursor"), func(_ context.Context, _ string, yield func(int) bool) error {
		for row := 1; yield(row); {
			row++
		}
		return nil
	})
	for row, err := range rows {
		if err != nil || row > 2 {
			break
		}
		fmt.Println("row", row)
	}
	// Output:
	// open cursor
	// row 1
	// row 2
	// close cursor
}

func ExampleDoTyped() {
	type status int
	account := func(user string) tenure.Resource[string, status] {
		if user == "nobody" {
			return tenure.Fail[string](status(404))
		}
		return tenure.Return[status]("account of " + user)
	}
	console := func(user string) tenure.Resource[string, status] {
		return tenure.DoTyped(func(ctx context.Context, f *tenure.TypedFrame[status]) (string, error) {
			a, err := tenure.HoldTyped(ctx, f, account(user))
			if err != nil {
				return "", err
			}
			if user != "root" {
				return "", f.Refuse(403)
			}
			return "console on the " + a, nil
		})
	}
	for _, user := range []string{"root", "guest", "nobody"} {
		result, err := tenure.UseTyped(context.Background(), console(user), func(_ context.Context, c string) (string, error) { return c, nil })
		if err != nil {
			fmt.Println("error:", err)
		} else if code, refused := result.Left(); refused {
			fmt.Println("refused:", code)
		} else {
			fmt.Println(result.MustRight())
		}
	}
	// Output:
	// console on the account of root
	// refused: 403
	// refused: 404
}

// hanging is a resource whose open ends only with its context.
var hanging = tenure.New(func(ctx context.Context) (string, error) {
	<-ctx.Done()
	return "", ctx.Err()
}, func(context.Context, string) error { return nil })

func ExamplePar2() {
	both := tenure.Par2(hanging, tenure.Fail[int](errors.New("cache is down")), func(db string, cache int) string {
		return fmt.Sprint(db, cache)
	})
	fmt.Println(tenure.Use(context.Background(), both, show))
	// Output: cache is down
}

func ExampleRace() {
	_ = tenure.Use(context.Background(), tenure.Race(hanging, loud("replica")), show)
	// Output:
	// open replica
	// use replica
	// close replica
}

func ExampleRecover() {
	premium := tenure.Fail[string](errors.New("no premium seat"))
	seat := tenure.Recover(premium, func(error) tenure.Resource[string, error] { return loud("basic seat") })
	_ = tenure.Use(context.Background(), seat, show)
	// Output:
	// open basic seat
	// use basic seat
	// close basic seat
}

func ExampleTimeout() {
	err := tenure.Use(context.Background(), tenure.Timeout(hanging, time.Millisecond), show)
	fmt.Println(errors.Is(err, context.DeadlineExceeded))
	// Output: true
}

func ExampleRetry() {
	errBusy, tries := errors.New("busy"), 0
	flaky := tenure.New(func(context.Context) (int, error) {
		if tries++; tries < 3 {
			return 0, errBusy
		}
		return tries, nil
	}, func(context.Context, int) error { return nil })

	_ = tenure.Use(context.Background(), tenure.Retry(flaky, tenure.RetryPolicy{
		Backoff: tenure.Exponential(5, time.Millisecond, time.Second),
		If:      func(err error) bool { return errors.Is(err, errBusy) },
	}), show)
	// Output: use 3
}

func ExampleWatch() {
	revoked := make(chan error)
	licence := tenure.Watch(loud("licence"), func(ctx context.Context, _ string) error {
		select {
		case err := <-revoked:
			return err
		case <-ctx.Done():
			return nil
		}
	})
	err := tenure.Use(context.Background(), licence, func(ctx context.Context, _ string) error {
		revoked <- errors.New("revoked")
		<-ctx.Done()
		return nil
	})
	fmt.Println(errors.Is(err, tenure.ErrLost), err)
	// Output:
	// open licence
	// close licence
	// true tenure: resource lost: revoked
}

type printer struct{}

func (printer) Begin(ctx context.Context, a *tenure.Activation) (context.Context, func(tenure.Event)) {
	return ctx, func(e tenure.Event) { fmt.Println(a.Name(), e.Kind) }
}

func ExampleObserve() {
	_ = tenure.Use(context.Background(), tenure.Observe(tenure.Return[error]("conn"), "db", printer{}), show)
	// Output:
	// db opened
	// use conn
	// db closing
	// db closed
}

func ExampleFallback() {
	primary := tenure.Timeout(loud("primary"), 0)
	_ = tenure.Use(context.Background(), tenure.Fallback(primary, func(err error) tenure.Resource[string, error] {
		fmt.Println(err)
		return loud("replica")
	}), show)
	// Output:
	// tenure: not acquired within 0s: context deadline exceeded
	// open replica
	// use replica
	// close replica
}

func ExampleNewTyped() {
	seat := tenure.NewTyped(
		func(context.Context) (tenure.Result[string, int], error) { return tenure.Err[string](403), nil },
		func(context.Context, string) error { return nil })
	result, err := tenure.UseTyped(context.Background(), seat, func(_ context.Context, s string) (string, error) { return s, nil })
	fmt.Println(result.MustLeft(), err)
	// Output: 403 <nil>
}

func ExampleAsRefusal() {
	seat := tenure.Fallback(tenure.Fail[string](403), func(err error) tenure.Resource[string, int] {
		fmt.Println(tenure.AsRefusal[int](err))
		return tenure.Return[int]("a guest's seat")
	})
	result, err := tenure.UseTyped(context.Background(), seat, func(_ context.Context, s string) (string, error) { return s, nil })
	if s, ok := result.Right(); ok && err == nil {
		fmt.Println(s)
	}
	// Output:
	// 403 true
	// a guest's seat
}

func ExampleCloseTimeout() {
	stuck := tenure.New(func(context.Context) (string, error) { return "queue", nil },
		func(ctx context.Context, _ string) error { <-ctx.Done(); return ctx.Err() })
	err := tenure.Use(context.Background(), tenure.All(loud("db"), tenure.CloseTimeout(stuck, time.Millisecond)), show)
	fmt.Println(errors.Is(err, context.DeadlineExceeded))
	// Output:
	// open db
	// use [db queue]
	// close db
	// true
}

// waits is a WaitObserver that passes each wait to a channel.
type waits struct {
	tenure.Observer
	begun chan tenure.Wait
}

func (o waits) BeginWait(_ *tenure.Activation, w tenure.Wait) (end func()) {
	o.begun <- w
	return nil
}

func ExampleWaitObserver() {
	observer := waits{tenure.Observers(), make(chan tenure.Wait, 1)}
	db := tenure.Shared(tenure.Fail[string](errors.New("refused")),
		tenure.WithFailureBackoff(time.Second, time.Minute), tenure.WithObserver("db", observer))
	_ = tenure.Use(context.Background(), db, show)
	w := <-observer.begun
	fmt.Println(w.Reason, "after:", w.Err)
	// Output: backoff after: refused
}

func ExampleShared() {
	db := tenure.Shared(loud("db"))
	_ = tenure.Use(context.Background(), tenure.ParAll(db, db, db), show)
	// Output:
	// open db
	// use [db db db]
	// close db
}

func ExampleMemo() {
	conns := tenure.Memo(loud)
	_ = tenure.Use(context.Background(), tenure.All(conns("east"), conns("west"), conns("east")), show)
	// Output:
	// open east
	// open west
	// use [east west east]
	// close west
	// close east
}

func ExampleDelayedRelease() {
	mock := clock.NewMock()
	db := tenure.DelayedRelease(tenure.Shared(loud("db")), time.Minute, tenure.WithClock(mock))
	_ = tenure.Use(context.Background(), db, show)
	tenuretest.Advance(mock, 59*time.Second)
	_ = tenure.Use(context.Background(), db, show)
	tenuretest.Advance(mock, time.Minute)
	// Output:
	// open db
	// use db
	// use db
	// close db
}

func ExampleWithScope() {
	_ = tenure.Use(context.Background(), scope.New(), func(ctx context.Context, s *scope.Scope) error {
		db := tenure.Shared(loud("db"), tenure.WithLinger(time.Hour), tenure.WithScope(s))
		err := tenure.Use(ctx, db, show)
		fmt.Println("shutting down")
		return err
	})
	// Output:
	// open db
	// use db
	// shutting down
	// close db
}

func ExampleWithMaxAge() {
	mock := clock.NewMock()
	grant := tenure.Shared(loud("grant"), tenure.WithMaxAge(time.Hour), tenure.WithClock(mock))
	_ = tenure.Use(context.Background(), grant, func(ctx context.Context, _ string) error {
		tenuretest.Advance(mock, time.Hour)
		return tenure.Use(ctx, grant, show) // checked afresh, while the first is still held
	})
	// Output:
	// open grant
	// open grant
	// use grant
	// close grant
	// close grant
}

func ExampleWithCapacity() {
	mock := clock.NewMock()
	conns := tenure.NewTable(loud, tenure.WithCapacity(1), tenure.WithLinger(time.Minute), tenure.WithClock(mock))
	_ = tenure.Use(context.Background(), conns.Get("east"), show)
	_ = tenure.Use(context.Background(), conns.Get("west"), show)
	fmt.Println("evictions:", conns.Stats().Evictions)
	tenuretest.Advance(mock, time.Minute)
	// Output:
	// open east
	// use east
	// close east
	// open west
	// use west
	// evictions: 1
	// close west
}

func ExampleTable_InvalidateIf() {
	generation := 0
	conns := tenure.NewTable(func(host string) tenure.Resource[string, error] {
		generation++
		return loud(fmt.Sprint(host, " #", generation))
	})
	_ = tenure.Use(context.Background(), conns.Get("db"), func(ctx context.Context, broken string) error {
		conns.InvalidateIf("db", func(current string) bool { return current == broken })
		return tenure.Use(ctx, conns.Get("db"), show)
	})
	// Output:
	// open db #1
	// open db #2
	// use db #2
	// close db #2
	// close db #1
}

func ExampleWithFailureBackoff() {
	mock, dials := clock.NewMock(), 0
	down := tenure.New(
		func(context.Context) (string, error) { dials++; return "", errors.New("refused") },
		func(context.Context, string) error { return nil })
	db := tenure.Shared(down, tenure.WithFailureBackoff(time.Second, time.Minute), tenure.WithClock(mock))
	for range 2 {
		for range 1000 {
			_ = tenure.Use(context.Background(), db, show)
		}
		fmt.Println("dials:", dials)
		tenuretest.Advance(mock, time.Second)
	}
	// Output:
	// dials: 1
	// dials: 2
}

func ExampleTable_Refresh() {
	version := 0
	owner, _ := tenure.Open(context.Background(), scope.New())
	defer owner.Close()
	conns := tenure.NewTable(func(key string) tenure.Resource[string, error] {
		version++
		return loud(fmt.Sprint(key, version))
	}, tenure.WithLinger(time.Minute), tenure.WithScope(owner.Value()))
	_ = tenure.Use(context.Background(), conns.Get("db"), func(ctx context.Context, old string) error {
		fmt.Println(conns.Refresh(ctx, "db"), "and", old, "is still open")
		return tenure.Use(ctx, conns.Get("db"), show)
	})
	// Output:
	// open db1
	// open db2
	// <nil> and db1 is still open
	// use db2
	// close db1
	// close db2
}

func ExampleWithRefreshAhead() {
	mock, minted := clock.NewMock(), make(chan int64, 2)
	mint := tenure.New(func(context.Context) (int64, error) {
		minted <- mock.Now().Unix()
		return mock.Now().Unix(), nil
	}, func(context.Context, int64) error { return nil })
	_ = tenure.Use(context.Background(), scope.New(), func(ctx context.Context, s *scope.Scope) error {
		token := tenure.Shared(mint, tenure.WithScope(s), tenure.WithClock(mock),
			tenure.WithLinger(time.Hour), tenure.WithMaxAge(time.Minute), tenure.WithRefreshAhead(10*time.Second))
		_ = tenure.Use(ctx, token, show)
		tenuretest.Advance(mock, 55*time.Second)
		_ = tenure.Use(ctx, token, show) // gets the old token at once, and starts the refresh
		fmt.Println("minted at", <-minted, "and", <-minted)
		return nil
	})
	// Output:
	// use 0
	// use 0
	// minted at 0 and 55
}

func ExampleWithBaseContext() {
	type key struct{}
	whose := tenure.New(
		func(ctx context.Context) (any, error) { return ctx.Value(key{}), nil },
		func(context.Context, any) error { return nil })
	db := tenure.Shared(whose, tenure.WithBaseContext(context.WithValue(context.Background(), key{}, "the service's")))
	_ = tenure.Use(context.WithValue(context.Background(), key{}, "a request's"), db, show)
	// Output: use the service's
}

func ExampleTable_GetWith() {
	var conns tenure.Table[string, string, error]
	_ = tenure.Use(context.Background(), tenure.All(conns.GetWith("db", loud("first")), conns.GetWith("db", loud("second"))), show)
	// Output:
	// open first
	// use [first first]
	// close first
}

func ExampleTable_GetIfOpen() {
	conns := tenure.NewTable(loud)
	fmt.Println(tenure.Use(context.Background(), conns.GetIfOpen("db"), show))
	// Output: tenure: the key is not open
}

func ExampleTable_Keys() {
	conns := tenure.NewTable(loud)
	_ = tenure.Use(context.Background(), conns.Get("db"), func(context.Context, string) error {
		for key, info := range conns.Keys() {
			fmt.Println(key, "is", info.State, "by", info.Holders)
		}
		return nil
	})
	// Output:
	// open db
	// db is held by 1
	// close db
}

func ExampleValidUntil() {
	mock := clock.NewMock()
	token := tenure.ValidUntil(loud("token"), func(string) time.Time { return mock.Now().Add(10 * time.Minute) })
	// The connection knows nothing of the expiry, but it rests on the token.
	conn := tenure.Shared(tenure.Bind(token, func(string) tenure.Resource[string, error] { return loud("connection") }),
		tenure.WithLinger(time.Hour), tenure.WithClock(mock))
	_ = tenure.Use(context.Background(), conn, show)
	tenuretest.Advance(mock, 10*time.Minute)
	// Output:
	// open token
	// open connection
	// use connection
	// close connection
	// close token
}

func ExampleRenewing() {
	mock := clock.NewMock()
	inAMinute := func(string) time.Time { return mock.Now().Add(time.Minute) }
	licence := tenure.Renewing(loud("licence"), inAMinute, func(_ context.Context, l string) (time.Time, error) {
		fmt.Println("renew at second", mock.Now().Unix())
		return inAMinute(l), nil
	}, tenure.WithClock(mock))

	_ = tenure.Use(context.Background(), licence, func(context.Context, string) error {
		tenuretest.Advance(mock, 45*time.Second)
		return nil
	})
	// Output:
	// open licence
	// renew at second 20
	// renew at second 40
	// close licence
}

func ExampleWhileValid() {
	tokens := tenure.NewTable(loud)
	err := tenure.Use(context.Background(), tenure.WhileValid(tokens.Get("acme")), func(ctx context.Context, _ string) error {
		tokens.Invalidate("acme")
		<-ctx.Done() // a stream would end here
		return nil
	})
	fmt.Println(errors.Is(err, tenure.ErrInvalidated))
	// Output:
	// open acme
	// close acme
	// true
}

// Keep refreshes a value that nobody is using, at the time that RefreshAt gives.
func ExampleKeep() {
	mock, version := clock.NewMock(), 0
	keys := tenure.Bind(tenure.Return[error]("keys"), func(name string) tenure.Resource[string, error] {
		version++
		return loud(fmt.Sprint(name, " v", version))
	})
	hourly := tenure.RefreshAt(keys, func(string) time.Time { return mock.Now().Add(time.Hour) })

	_ = tenure.Use(context.Background(), tenure.Keep(hourly, tenure.WithClock(mock)), func(ctx context.Context, current tenure.Resource[string, error]) error {
		tenuretest.Advance(mock, time.Hour)
		return tenure.Use(ctx, current, show)
	})
	// Output:
	// open keys v1
	// open keys v2
	// close keys v1
	// use keys v2
	// close keys v2
}

func ExampleRefreshAt() {
	mock := clock.NewMock()
	certificate := tenure.RefreshAt(tenure.Return[error]("certificate"), func(string) time.Time { return mock.Now().Add(24 * time.Hour) })
	_ = tenure.Use(context.Background(), tenure.Keep(tenure.Observe(certificate, "certificate", printer{}), tenure.WithClock(mock)),
		func(context.Context, tenure.Resource[string, error]) error {
			fmt.Println("a day passes")
			tenuretest.Advance(mock, 24*time.Hour)
			fmt.Println("stopping")
			return nil
		})
	// Output:
	// certificate opened
	// a day passes
	// certificate opened
	// certificate closing
	// certificate closed
	// stopping
	// certificate closing
	// certificate closed
}

func ExampleWithCascade() {
	ctx, version := context.Background(), 0
	passwords := tenure.NewTable(func(string) tenure.Resource[int, error] { version++; return tenure.Return[error](version) })
	pools := tenure.Memo(func(tenant string) tenure.Resource[string, error] {
		return tenure.Map(passwords.Get(tenant), func(p int) string { return fmt.Sprint("a pool with password ", p) })
	}, tenure.WithCascade())

	_ = tenure.Use(ctx, pools("acme"), func(ctx context.Context, old string) error {
		passwords.Invalidate("acme")
		fmt.Println("keep", old)
		return tenure.Use(ctx, pools("acme"), show)
	})
	// Output:
	// keep a pool with password 1
	// use a pool with password 2
}

func ExampleTable_RefreshIf() {
	version := 0
	tokens := tenure.NewTable(func(string) tenure.Resource[int, error] { version++; return tenure.Return[error](version) })
	_ = tenure.Use(context.Background(), tokens.Get("acme"), func(ctx context.Context, rejected int) error {
		for range 3 { // as three requests would, after a 401 each
			err := tokens.RefreshIf(ctx, "acme", func(current int) bool { return current == rejected })
			if err != nil {
				return err
			}
		}
		return tenure.Use(ctx, tokens.Get("acme"), show)
	})
	// Output: use 2
}

func ExampleWithLingerFunc() {
	mock := clock.NewMock()
	lingers := map[string]time.Duration{"paying": time.Hour}
	conns := tenure.Memo(loud, tenure.WithClock(mock), tenure.WithLingerFunc(func(tenant string) time.Duration { return lingers[tenant] }))
	_ = tenure.Use(context.Background(), conns("paying"), show)
	_ = tenure.Use(context.Background(), conns("free"), show)
	tenuretest.Advance(mock, time.Hour)
	// Output:
	// open paying
	// use paying
	// open free
	// use free
	// close free
	// close paying
}

func ExampleRetryAfter() {
	mock := clock.NewMock()
	token := tenure.Shared(tenure.New(func(context.Context) (string, error) {
		fmt.Println("ask the issuer")
		return "", tenure.RetryAfter(errors.New("too many requests"), 10*time.Minute)
	}, func(context.Context, string) error { return nil }), tenure.WithClock(mock))
	for range 3 {
		err := tenure.Use(context.Background(), token, show)
		var asked interface{ PauseBeforeRetry() time.Duration }
		if errors.As(err, &asked) {
			fmt.Println(err, "for", asked.PauseBeforeRetry())
		}
		tenuretest.Advance(mock, 5*time.Minute)
	}
	// Output:
	// ask the issuer
	// too many requests for 10m0s
	// too many requests for 5m0s
	// ask the issuer
	// too many requests for 10m0s
}

func ExampleTable_Peek() {
	mock := clock.NewMock()
	conns := tenure.NewTable(loud, tenure.WithLinger(time.Minute), tenure.WithClock(mock))
	_ = tenure.Use(context.Background(), conns.Get("east"), show)
	for range 2 {
		tenuretest.Advance(mock, 40*time.Second)
		for key := range conns.Keys() {
			_ = tenure.Use(context.Background(), conns.Peek(key), func(_ context.Context, conn string) error {
				fmt.Println("ping", conn)
				return nil
			})
		}
	}
	// Output:
	// open east
	// use east
	// ping east
	// close east
}
