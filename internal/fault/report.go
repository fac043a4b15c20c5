package fault

import (
	"errors"
	"log/slog"
)

// A Handler takes the failures that no caller is left to take. The nil
// Handler logs them to slog.Default().
type Handler func(error)

// Report passes err to h unless it is nil. If h panics, both are logged.
func (h Handler) Report(err error) {
	if err == nil {
		return
	}
	if h == nil {
		Log(err)
		return
	}
	Guard(func() { h(err) }, func(abnormal error) {
		if abnormal != nil {
			Log(Join(abnormal, err))
		}
	})
}

// Log writes err to slog.Default() unless it is nil.
func Log(err error) {
	if err == nil {
		return
	}
	attrs := []any{slog.Any("error", err)}
	if p, ok := errors.AsType[*PanicError](err); ok {
		attrs = append(attrs, slog.String("stack", string(p.Stack)))
	}
	slog.Error("tenure: failure with no caller to take it", attrs...)
}
