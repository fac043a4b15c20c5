package oneuser

import (
	"context"
	"net/http"
	"time"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
)

func wrong(ctx context.Context, names []string, f *tenure.Frame) {
	tenure.Use(ctx, tenure.Shared(db.R), db.Work) // want `this Shared is made and used once, so nothing is shared: each run of the function has its own; make it once, at the start, and keep it`

	conns := tenure.Memo(db.Connect, tenure.WithLinger(time.Minute)) // want `this Memo`
	tenure.Use(ctx, conns("a"), db.Work)

	table := tenure.NewTable[string](db.Connect) // want `this NewTable`
	wrapped := tenure.CloseTimeout(table.Get("a"), time.Second)
	tenure.Hold(ctx, f, wrapped)

	tenure.Use(ctx, tenure.Bind(tenure.Return[error]("a"), tenure.Memo(db.Connect)), db.Work) // want `this Memo`

	for _, name := range names {
		each := tenure.Memo(db.Connect) // want `this Memo`
		tenure.Use(ctx, each(name), db.Work)
	}
}

var everyone = tenure.Shared(db.R)

func right(ctx context.Context, names []string, keep func(db.Resource), s *struct{ r db.Resource }) (named, _ db.Resource) {
	tenure.Use(ctx, everyone, db.Work)

	twice := tenure.Shared(db.R)
	tenure.Use(ctx, tenure.All(twice, twice), nil)

	looped := tenure.Memo(db.Connect)
	for _, name := range names {
		tenure.Use(ctx, looped(name), db.Work)
	}

	key := tenure.Memo(db.Connect)("a")
	for tenure.Use(ctx, key, db.Work) != nil {
	}

	inClosure := tenure.Shared(db.R)
	handle := func() { tenure.Use(ctx, inClosure, db.Work) }
	handle()

	table := tenure.NewTable(db.Connect)
	tenure.Use(ctx, table.Get("a"), func(ctx context.Context, _ *db.Conn) error { return table.Refresh(ctx, "a") })

	keep(tenure.Shared(db.R))
	s.r = tenure.Shared(db.R)
	tenure.Use(ctx, s.r, db.Work)
	named = tenure.Shared(db.R)
	tenure.Use(ctx, named, db.Work)

	tenure.Use(ctx, tenure.Retry(tenure.Shared(db.R), tenure.RetryPolicy{}), db.Work)
	tenure.Use(ctx, tenure.Timeout(tenure.Shared(db.R), time.Second), db.Work)
	tenure.Use(ctx, table.GetWith("a", tenure.Shared(db.R)), db.Work)
	tenure.Use(ctx, tenure.Return[error](tenure.Shared(db.R)), nil)
	return db.R, tenure.DelayedRelease(tenure.Shared(db.R), time.Second)
}

func jumps(ctx context.Context) {
	shared := tenure.Shared(db.R)
again:
	if tenure.Use(ctx, shared, db.Work) != nil {
		goto again
	}
}

func underADeadline(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	tenure.Use(ctx, tenure.Shared(db.R), db.Work)
	tenure.Use(ctx, tenure.Shared(db.R, tenure.WithLinger(time.Minute)), db.Work) // want `used once`
	tenure.Use(ctx, tenure.Memo(db.Connect)("a"), db.Work)                        // want `used once`
	underTheCallersDeadline(ctx, 1)
	go func() { tenure.Use(ctx, tenure.Shared(db.R), db.Work) }()
	http.HandleFunc("/", func(_ http.ResponseWriter, r *http.Request) {
		tenure.Use(r.Context(), tenure.Shared(db.R), db.Work) // want `used once`
	})
}

func underTheCallersDeadline(ctx context.Context, tries int) {
	if tenure.Use(ctx, tenure.Shared(db.R), db.Work) != nil && tries > 0 {
		underTheCallersDeadline(ctx, tries-1)
	}
}
