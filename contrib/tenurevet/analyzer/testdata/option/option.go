package option

import (
	"time"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
	"github.com/tenure/tenure/executor"
	"github.com/tenure/tenure/scope"
)

var linger = tenure.WithLinger(time.Minute)

func wrong(s *scope.Scope) []any {
	options := []tenure.Option{tenure.WithErrorHandler(func(error) {}), tenure.WithCapacity(1)}
	return []any{
		tenure.Timeout(db.R, 1, tenure.WithMaxAge(1)), // want `WithMaxAge does not apply to Timeout, which would panic; give it to Shared, Memo, NewTable or Keep`
		tenure.DelayedRelease(db.R, 1, linger),        // want `WithLinger does not apply to DelayedRelease`
		tenure.Shared(db.R, options...),
		tenure.Keep(db.R, linger),                      // want `give it to Shared, Memo or NewTable$`
		tenure.Keep(db.R, tenure.WithScope(s)),         // want `WithScope does not apply to Keep, which would panic; leave it out`
		tenure.CloseTimeout(db.R, 1, options...),       // want `WithCapacity does not apply`
		tenure.Memo(db.Connect, tenure.WithFailFast()), // want `WithFailFast does not apply without WithCapacity, so Memo would panic; add that, or leave this out`
		executor.Pool(1, executor.WithLockedThread()),  // want `give it to Serial$`
	}
}

func right(given tenure.Option, more []tenure.Option, jitter time.Duration, share bool) []any {
	changed := []tenure.Option{linger}
	changed[0] = given
	chosen := linger
	if !share {
		chosen = given
	}
	return []any{
		tenure.Timeout(tenure.Shared(db.R, linger), 1, given),
		tenure.Timeout(db.R, 1, changed...),
		tenure.Timeout(db.R, 1, chosen),
		tenure.Shared(db.R, tenure.WithFailFast(), tenure.WithCapacity(1)),
		tenure.Shared(db.R, tenure.WithFailFast(), given),
		tenure.Shared(db.R, append(more, tenure.WithFailFast())...),
		tenure.Shared(db.R, tenure.WithMaxAgeJitter(0)),
		tenure.Shared(db.R, tenure.WithMaxAgeJitter(jitter)),
		tenure.Shared(db.R, tenure.WithRefreshAhead(1)),
		tenure.Shared(db.R, tenure.WithMaxAge(jitter), tenure.WithMaxAgeJitter(1)),
		tenure.Shared(db.R, tenure.WithMaxAge(1), tenure.WithRefreshAhead(2), given),
		tenure.Keep(db.R, tenure.WithFailureBackoff(1, 1)),
	}
}

const (
	capacity, limit, size = 0, 0, 0
	bounded, pooled       = capacity > 0, false
)

func limited() tenure.Option { return tenure.WithCapacity(limit) }

func guardedByConstants() (all []any) {
	isBounded := bounded
	if isBounded {
		all = append(all, tenure.WithCapacity(capacity))
	}
	if limit > 0 {
		all = append(all, limited())
	}
	if pooled {
		all = append(all, executor.Pool(size))
	}
	return all
}
