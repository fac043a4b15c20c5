// Package inspect shows what resources do: a [Logger] writes their events to
// log/slog, and an [Inventory] serves a page of what is open now.
//
// Both are observers, for [tenure.Observe] and [tenure.WithObserver]. Neither ever
// sees a value, and neither shows a key unless it is given [WithKeys].
package inspect

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/internal/misuse"
)

// An Option adjusts a [Logger] or an [Inventory].
type Option struct{ keys bool }

// WithKeys shows the keys of tables, as fmt.Sprint prints them. Leave it out if
// keys are secret or personal.
func WithKeys() Option { return Option{keys: true} }

func showKeys(where string, opts []Option) bool {
	for _, o := range opts {
		misuse.Require(o.keys, where, "zero Option")
	}
	return len(opts) > 0
}

// Logger returns an observer that logs opens and closes at the debug level, backoffs as information, failed
// opens and losses as warnings, and failed closes as errors. An open that was only
// cancelled is logged at the debug level. Errors are logged as they are, whatever
// they quote. The record of an open or a close has the context of that call. If logger
// is nil, it uses slog.Default().
func Logger(logger *slog.Logger, opts ...Option) tenure.Observer {
	return &logObserver{logger, showKeys("inspect.Logger", opts)}
}

type logObserver struct {
	logger *slog.Logger
	keys   bool
}

func (o *logObserver) Begin(ctx context.Context, a *tenure.Activation) (context.Context, func(tenure.Event)) {
	var held slog.Attr
	current := ctx
	a.OnClose(func(ctx context.Context) context.Context { current = ctx; return ctx })
	return ctx, func(e tenure.Event) {
		if e.Kind == tenure.Closing {
			held = slog.Duration("held", e.Duration)
			return
		}
		ctx := current
		current = context.Background() // a shared value must not keep the request that opened it
		var attrs []slog.Attr
		switch e.Kind {
		case tenure.Lost:
			attrs = append(attrs, slog.Duration("held", e.Duration))
		case tenure.Closed:
			attrs = append(attrs, held, slog.Duration("took", e.Duration))
		default:
			attrs = append(attrs, slog.Duration("took", e.Duration))
		}
		o.log(ctx, levelOf(e), "resource "+e.Kind.String(), a, attrs, e.Err)
	}
}

func (o *logObserver) BeginWait(a *tenure.Activation, w tenure.Wait) func() {
	if w.Reason == tenure.WaitForBackoff {
		o.log(context.Background(), slog.LevelInfo, "resource backing off", a, []slog.Attr{slog.Duration("pause", w.Pause)}, nil)
	}
	return nil
}

func (o *logObserver) log(ctx context.Context, level slog.Level, message string, a *tenure.Activation, more []slog.Attr, err error) {
	logger := cmp.Or(o.logger, slog.Default())
	if !logger.Enabled(ctx, level) {
		return
	}
	attrs := []slog.Attr{slog.String("resource", a.Name())}
	if o.keys && a.Key() != nil {
		attrs = append(attrs, slog.String("key", fmt.Sprint(a.Key())))
	}
	if a.IsRefresh() {
		attrs = append(attrs, slog.Bool("refresh", true))
	}
	attrs = append(attrs, more...)
	if err != nil {
		attrs = append(attrs, slog.Any("error", err))
	}
	logger.LogAttrs(ctx, level, message, attrs...)
}

func levelOf(e tenure.Event) slog.Level {
	switch {
	case e.Err == nil, e.Canceled:
		return slog.LevelDebug
	case e.Kind == tenure.Closed:
		return slog.LevelError
	}
	return slog.LevelWarn
}
