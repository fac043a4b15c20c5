package contexts

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"os/exec"
	"sync"
	"testing"
	"time"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/service"
)

func userOf(context.Context) string { return "" }

func merge(a, _ context.Context) context.Context { return a }

func detached(ctx, program context.Context, e executor.Executor, wg *sync.WaitGroup) error {
	return tenure.Use(ctx, db.R, func(own context.Context, c *db.Conn) error {
		c.Query(context.WithoutCancel(ctx))
		c.Query(context.WithoutCancel(context.WithValue(ctx, 1, 1)))
		c.Query(program)
		c.Query(merge(own, ctx))
		slog.InfoContext(ctx, userOf(ctx), "id", ctx.Value(1))

		defer db.Work(ctx, nil)
		go db.Work(ctx, nil)
		wg.Go(func() { db.Work(ctx, nil) })
		executor.Post(ctx, e, func(context.Context) error { return nil })
		deferred.Go(ctx, func(context.Context) (int, error) { return db.Count(ctx, nil) })
		later, cancel := context.WithTimeout(ctx, time.Second)
		go func() { defer cancel(); db.Work(later, nil) }()

		if err := c.Query(own); err != nil {
			return db.Work(ctx, nil) // records the failure
		}
		return nil
	})
}

func both(ctx context.Context) error {
	return tenure.Use(ctx, db.R, func(own context.Context, _ *db.Conn) error {
		select {
		case <-ctx.Done():
			return nil
		case <-own.Done():
			return db.Work(ctx, nil)
		}
	})
}

func shadowing(ctx context.Context) error {
	return tenure.Use(ctx, db.R, func(ctx context.Context, c *db.Conn) error { return c.Query(ctx) })
}

func assigned(ctx context.Context) error {
	return tenure.Use(ctx, db.R, func(own context.Context, c *db.Conn) error {
		ctx = own
		return c.Query(ctx)
	})
}

func secondCaller(t *testing.T) error {
	return tenure.Use(t.Context(), db.R, func(context.Context, *db.Conn) error { return tenure.Use(t.Context(), db.R, db.Work) })
}

func forTheProgram(program context.Context) []any {
	forever := context.WithoutCancel(program)
	bounded, cancel := context.WithTimeout(context.WithValue(forever, 1, 1), time.Second)
	defer cancel()
	return []any{
		tenure.FromCloser(func(context.Context) (*db.Conn, error) { return nil, db.Work(program, nil) }),
		tenure.Do(func(ctx context.Context, f *tenure.Frame) (*db.Conn, error) {
			db.Work(program, nil)
			return tenure.Hold(ctx, f, db.R)
		}),
		tenure.Do(func(context.Context, *tenure.Frame) (int, error) { return db.Count(forever, nil) }),
		tenure.Do(func(context.Context, *tenure.Frame) (int, error) { return db.Count(bounded, nil) }),
		service.New(func(context.Context) error { return db.Work(program, nil) }, func(context.Context) error { return nil }),
	}
}

func besideTheWork(ctx context.Context, count func(context.Context, int), enabled func(context.Context, string) bool) error {
	return tenure.Use(ctx, db.R, func(own context.Context, c *db.Conn) error {
		count(ctx, 1)
		if !enabled(ctx, "queries") {
			return nil
		}
		return c.Query(own)
	})
}

func waysToRecordAFailure(ctx context.Context, audit func(context.Context, error) error) error {
	return tenure.Use(ctx, db.R, func(own context.Context, c *db.Conn) error {
		err := c.Query(own)
		audit(ctx, err)
		switch {
		case err != nil:
			db.Work(ctx, nil)
		}
		switch err {
		case context.Canceled:
			db.Work(ctx, nil)
		}
		if err == nil {
			return nil
		}
		return db.Work(ctx, nil)
	})
}

func newRequest(ctx context.Context, c *db.Conn) (*http.Request, error) {
	return http.NewRequestWithContext(ctx, "GET", c.Name, nil)
}

func fetch(context.Context, *db.Conn) (*http.Response, error) { return nil, nil }

func sign(r *http.Request) (*http.Request, error) { return r, nil }

func preparedForLater(ctx context.Context, queue chan *http.Request, enqueue func(*http.Request) error) (request *http.Request, commands []*exec.Cmd) {
	tenure.Use(ctx, db.R, func(_ context.Context, c *db.Conn) (err error) {
		request, err = http.NewRequestWithContext(ctx, "GET", c.Name, nil)
		commands = append(commands, exec.CommandContext(ctx, c.Name))
		request, err = newRequest(context.WithValue(ctx, 1, 1), c)

		sent, _ := newRequest(ctx, c)
		queue <- sent
		queued, _ := newRequest(ctx, c)
		enqueue(queued)
		plain, _ := newRequest(ctx, c)
		request, err = sign(plain)
		response, _ := fetch(ctx, c)
		request.Body = response.Body
		var batch []*http.Request
		listed, _ := newRequest(ctx, c)
		batch = append(batch, listed)
		for _, r := range batch {
			queue <- r
		}
		captured, _ := newRequest(ctx, c)
		go func() { http.DefaultClient.Do(captured) }()
		return err
	})
	result, _ := tenure.UseTyped(ctx, db.R, func(_ context.Context, c *db.Conn) (*http.Request, error) {
		tagged := context.WithValue(ctx, 1, 1)
		r, err := newRequest(tagged, c)
		r.Header.Set("Authorization", c.Name)
		return r, err
	})
	return result.RightOrElse(request), commands
}

func userFrom(context.Context) (string, error) { return "", nil }

func lookUps(r *http.Request, require func(context.Context, string) error) {
	tenure.Use(r.Context(), db.R, func(ctx context.Context, c *db.Conn) error {
		user, err := userFrom(r.Context())
		require(r.Context(), user+c.Name)
		require(context.WithValue(r.Context(), 1, 1), "admin")
		return errors.Join(err, c.Query(ctx))
	})
	tenure.Use(r.Context(), db.R, func(_ context.Context, c *db.Conn) (err error) {
		c.Name, err = userFrom(r.Context())
		return err
	})
}

func readAfterTheUse(ctx context.Context) (response *http.Response, body io.Reader, done <-chan struct{}) {
	tenure.Use(ctx, db.R, func(_ context.Context, c *db.Conn) (err error) {
		first, _ := newRequest(ctx, c)
		response, err = http.DefaultClient.Do(first)
		second, _ := newRequest(ctx, c)
		answer, _ := http.DefaultClient.Do(second)
		body = answer.Body
		done = ctx.Done()
		return err
	})
	return response, body, done
}
