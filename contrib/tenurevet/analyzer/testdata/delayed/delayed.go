package delayed

import (
	"time"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
)

const d = time.Minute

var (
	_ = tenure.Shared(tenure.DelayedRelease(db.R, d)) // want `a DelayedRelease inside Shared keeps nothing warm: the next user opens a second value while the first waits to close; give Shared the option WithLinger, or put the DelayedRelease outside it`
	_ = tenure.Memo(func(name string) db.Resource {   // want `inside Memo`
		return tenure.DelayedRelease[*db.Conn](db.Connect(name), d)
	})
)

func inSteps(r db.Resource) db.Resource {
	delayed := tenure.DelayedRelease(r, d)
	return tenure.Shared(delayed) // want `inside Shared`
}

func reassigned() db.Resource {
	r := db.Connect("a")
	r = tenure.DelayedRelease(r, d)
	r = tenure.Shared(r) // want `inside Shared`
	return r
}

func rightOrder() db.Resource {
	r := db.Connect("a")
	r = tenure.Shared(r)
	r = tenure.DelayedRelease(r, d)
	return r
}

func rightOrderOnAParameter(r db.Resource) db.Resource {
	shared := tenure.Shared(r)
	r = tenure.DelayedRelease(shared, d)
	return r
}

func warm(conns func(string) db.Resource, table *tenure.Table[string, *db.Conn, error], options []tenure.Option) []db.Resource {
	return []db.Resource{
		tenure.DelayedRelease(tenure.Shared(db.R), d),
		tenure.Shared(tenure.DelayedRelease(tenure.Timeout(tenure.Shared(db.R), d), d)),
		tenure.Shared(tenure.DelayedRelease(conns("a"), d)),
		tenure.Shared(tenure.DelayedRelease(table.Get("a"), d)),
		tenure.Shared(tenure.DelayedRelease(db.R, d), tenure.WithLinger(d)),
		tenure.Shared(tenure.DelayedRelease(db.R, d), options...),
	}
}
