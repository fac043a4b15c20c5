package contexts

import (
	"context"
	"net/http"
	"os/exec"
	"time"

	"example.com/misuse/db"
	. "github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
	"github.com/tenure/tenure/service"
)

func named(ctx context.Context) error {
	return Use(ctx, db.R, func(own context.Context, c *db.Conn) error {
		c.Query(own)
		return c.Query(ctx) // want `ctx is from outside this function, so it would not hear of a loss; use the context that the function is given`
	})
}

func blank(ctx context.Context) {
	_ = With[*db.Conn, int](ctx, db.R, func(_ context.Context, c *db.Conn) (int, error) {
		bounded, cancel := context.WithTimeout(ctx, time.Second) // want `a loss`
		defer cancel()
		if err := c.Query(bounded); err != nil {
			return 0, err
		}
		return db.Count(ctx, c) // want `a loss`
	})
}

func unnamed(ctx context.Context) error {
	return Use(ctx, db.R, func(context.Context, *db.Conn) error {
		<-ctx.Done() // want `a loss`
		return ctx.Err()
	})
}

func waits(ctx context.Context) error {
	return Use(ctx, db.R, func(_ context.Context, _ *db.Conn) error {
		<-ctx.Done() // want `is given$`
		return nil
	})
}

func nameTaken(ctx context.Context) error {
	return Use(ctx, db.R, func(_ context.Context, _ *db.Conn) error {
		<-ctx.Done() // want `a loss`
		return ctx.Err()
	})
}

func request(_ http.ResponseWriter, r *http.Request) {
	body := func(_ context.Context, c *db.Conn) error {
		return c.Query(r.Context()) // want `r.Context\(\) is from outside`
	}
	Use(r.Context(), db.R, body)
	Use(r.Context(), db.R, func(_ context.Context, c *db.Conn) error {
		return c.Query(r.Context()) // want `is given$`
	})
}

func nested(ctx context.Context) error {
	return Use(ctx, db.R, func(first context.Context, _ *db.Conn) error {
		return Use(first, db.R, func(second context.Context, c *db.Conn) error {
			c.Query(first)      // want `a loss`
			return c.Query(ctx) // want `a loss`
		})
	})
}

func shadowed(ctx context.Context) error {
	return Use(ctx, db.R, func(own context.Context, c *db.Conn) error {
		for _, own := range "the fix would take this one" {
			print(own, c.Query(ctx)) // want `a loss`
		}
		return nil
	})
}

func others(ctx context.Context, s *scope.Scope) []any {
	return []any{
		Do(func(_ context.Context, f *Frame) (*db.Conn, error) {
			return Hold(ctx, f, db.R) // want `a loss`
		}),
		Watch(db.R, func(_ context.Context, c *db.Conn) error {
			return c.Query(ctx) // want `the release, which waits for it`
		}),
		service.New(func(context.Context) error {
			return db.Work(ctx, nil) // want `the release, which waits for it`
		}, nil),
		s.Nest(ctx, func(context.Context) error {
			return db.Work(ctx, nil) // want `the end of the scope`
		}),
		s.Spawn(func(context.Context) error {
			return db.Work(ctx, nil) // want `the end of the scope`
		}),
	}
}

func afterASuccess(ctx context.Context) error {
	return Use(ctx, db.R, func(own context.Context, c *db.Conn) error {
		if err := c.Query(own); err != nil {
			return err
		}
		return c.Query(ctx) // want `a loss`
	})
}

func withoutAResult(ctx context.Context, loop func(context.Context, *db.Conn)) error {
	return Use(ctx, db.R, func(_ context.Context, c *db.Conn) error {
		loop(ctx, c) // want `a loss`
		return nil
	})
}

func usedAtOnce(ctx context.Context, subscribe func(context.Context) chan int) (n int, _ error) {
	return n, Use(ctx, db.R, func(own context.Context, c *db.Conn) (err error) {
		n, err = db.Count(ctx, c)                              // want `a loss`
		_, err = newRequest(ctx, c)                            // want `a loss`
		err = exec.CommandContext(ctx, c.Name).Run()           // want `a loss`
		r, err := http.NewRequestWithContext(ctx, "", "", nil) // want `a loss`
		r.Header.Set("Authorization", c.Name)
		_, err = http.DefaultClient.Do(r)
		n = <-subscribe(ctx) // want `a loss`
		return err
	})
}

func partOfTheWork(ctx context.Context, begin func(context.Context, *db.Conn) *db.Conn) error {
	return Use(ctx, db.R, func(own context.Context, c *db.Conn) error {
		tx := begin(own, c)
		tx.Query(ctx)                            // want `a loss`
		db.Work(context.WithValue(ctx, 1, 1), c) // want `a loss`
		return Use(ctx, db.R, db.Work)           // want `a loss`
	})
}

// A fix would drop the deadline or the cancellation of job, so none is offered.
func notInherited(program, job context.Context, s *scope.Scope) {
	s.Spawn(func(context.Context) error {
		return db.Work(job, nil) // want `the end of the scope; use the context that the function is given, or one that ends when either does`
	})
	Use(job, db.R, func(context.Context, *db.Conn) error {
		return Use(program, db.R, func(own context.Context, c *db.Conn) error {
			return c.Query(job) // want `either`
		})
	})
	twice := func(own context.Context, c *db.Conn) error {
		return c.Query(job) // want `either`
	}
	Use(program, db.R, twice)
	Use(job, db.R, twice)
}

type process struct{ id int }

func (*process) Start(context.Context) error { return nil }

type launcher struct{ db.Conn }

func (*launcher) Launch(context.Context) (*process, error) { return nil, nil }

func (*launcher) Follow(context.Context) {}

// What these calls start may go on after the body, so only the query gets a fix.
func mayOutlive(ctx context.Context, r Resource[*launcher, error], p *process, watch func(context.Context, *launcher)) {
	Use(ctx, r, func(own context.Context, l *launcher) (err error) {
		watch(ctx, l)          // want `a loss; use the context that the function is given, unless the work must go on after it returns`
		l.Follow(ctx)          // want `unless`
		p, err = l.Launch(ctx) // want `unless`
		l.Query(ctx)           // want `is given$`
		return p.Start(ctx)    // want `unless`
	})
	Use(ctx, r, func(first context.Context, l *launcher) error {
		return Use(first, db.R, func(_ context.Context, _ *db.Conn) error {
			return l.Query(first) // want `unless`
		})
	})
	Use(ctx, Return[error](p), func(_ context.Context, p *process) error {
		return p.Start(ctx) // want `unless`
	})
}

func waitsForTenure(ctx context.Context) error {
	return Use(ctx, db.R, func(_ context.Context, _ *db.Conn) error {
		return Use(ctx, db.R, db.Work) // want `is given$`
	})
}
