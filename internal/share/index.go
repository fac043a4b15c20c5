package share

import (
	"github.com/puzpuzpuz/xsync/v4"

	"github.com/tenure/tenure/internal/core"
)

// index maps keys to entries. Reads take no lock, and it shrinks as keys go,
// which a Go map does not. For the one key of Shared it is a single pointer.
type index[K comparable, A, E any] struct {
	many *xsync.Map[K, *entry[K, A, E]]
	one  core.Slot[A]
}

func (x *index[K, A, E]) init() {
	if _, single := any((*K)(nil)).(*struct{}); !single {
		x.many = xsync.NewMap[K, *entry[K, A, E]]()
	}
}

func (x *index[K, A, E]) load(key K) (e *entry[K, A, E]) {
	if x.many != nil {
		e, _ = x.many.Load(key)
	} else if s := x.one.Load(); s != nil {
		e, _ = s.Entry.(*entry[K, A, E])
	}
	return e
}

// store deletes key if e is nil.
func (x *index[K, A, E]) store(key K, e *entry[K, A, E]) {
	switch {
	case x.many == nil && e == nil:
		x.one.Store(nil)
	case x.many == nil:
		x.one.Store(&e.Share)
	case e == nil:
		x.many.Delete(key)
	default:
		x.many.Store(key, e)
	}
}

func (x *index[K, A, E]) each(visit func(*entry[K, A, E])) {
	if x.many != nil {
		for _, e := range x.many.Range {
			visit(e)
		}
		return
	}
	var only K
	if e := x.load(only); e != nil {
		visit(e)
	}
}
