package dropped

import (
	"time"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/service"
)

type server struct{ conns func(string) db.Resource }

var _ = server{conns: tenure.Memo(db.Connect)}

func bounded(r db.Resource) db.Resource {
	retried := tenure.Retry(r, tenure.RetryPolicy{})
	return tenure.Timeout(retried, time.Second)
}

func wrong(s *server, mu *limit.Mutex, table *tenure.Table[string, *db.Conn, error]) {
	tenure.Timeout(db.R, time.Second) // want `this Resource is built and dropped, so nothing is opened or changed; keep the result, and give it to Use, Open or Hold`
	table.Get("a")                    // want `dropped`
	s.conns("a")                      // want `dropped`
	bounded(db.R)                     // want `dropped`
	go service.HTTP(nil)              // want `dropped`
	defer mu.Permit()                 // want `dropped`
}

var parts []db.Resource

func register(r db.Resource) db.Resource {
	parts = append(parts, r)
	return r
}

func registerBounded(r db.Resource) db.Resource { return tenure.Timeout(register(r), time.Second) }

func right(add func(string) db.Resource) {
	registerBounded(db.R)
	register(tenure.Timeout(db.R, time.Second))
	add("a")
	db.Connect("another package may do anything")
	_ = tenure.Timeout(db.R, time.Second)
}
