package executor

import (
	"context"
	"math"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/core"
	"github.com/tenure/tenure/internal/failure"
	"github.com/tenure/tenure/internal/misuse"
	"github.com/tenure/tenure/internal/outcome"
	"github.com/tenure/tenure/internal/tasks"
)

// Pool is an executor with a FIFO queue and at most the given number of workers,
// which start on demand and retire when idle. A task's panic or Goexit costs no
// worker. Pool panics unless workers is positive.
func Pool(workers int, opts ...Option) tenure.Resource[Executor, error] {
	misuse.Require(workers > 0, "executor.Pool", "the number of workers must be positive")
	c := configure("Pool", opts)
	c.workers = workers
	return queued(c, asExecutor)
}

// Serial is an executor that runs one task at a time, in order. Each task sees
// what the earlier ones wrote.
func Serial(opts ...Option) tenure.Resource[Executor, error] {
	c := configure("Serial", opts)
	c.workers = 1
	return queued(c, asExecutor)
}

// PerTask is an executor on which no task waits for another: each gets a goroutine.
func PerTask(opts ...Option) tenure.Resource[Executor, error] {
	c := configure("PerTask", opts)
	c.workers, c.idle = math.MaxInt, 0
	return queued(c, asExecutor)
}

func asExecutor(q *queue) Executor { return q }

func queued[A any](c config, expose func(*queue) A) tenure.Resource[A, error] {
	return owning(func(ctx context.Context) (A, core.Releaser, *tasks.Group) {
		q := &queue{config: c}
		q.group.Init(ctx, context.Background())
		q.contexts.Work = &q.group.Work
		return expose(q), q, &q.group
	})
}

// owning is a resource whose release, unlike one given to tenure.New, learns when
// the using context ends.
func owning[A any](start func(context.Context) (A, core.Releaser, *tasks.Group)) tenure.Resource[A, error] {
	return tenure.Resource[A, error](core.Wrap(core.Func[A, error](func(ctx context.Context, _ core.Env) (A, core.Held, *failure.Of[error]) {
		a, releaser, group := start(ctx)
		return a, core.Held{Releaser: releaser}.With(nil, group.Set(false)), nil
	})))
}

// Inline returns an executor that runs each task on the submitting goroutine. It
// owns nothing, so it is not a resource.
func Inline(opts ...Option) Executor { return inline{configure("Inline", opts).handler} }

type inline struct{ handler outcome.Handler }

func (e inline) Execute(ctx context.Context, task func(context.Context) error) error {
	if err := check(ctx, e, task == nil); err != nil {
		return err
	}
	outcome.Finally(func() error { return task(ctx) }, e.handler.Report)
	return nil
}
