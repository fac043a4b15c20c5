package share

import (
	"sync/atomic"

	"github.com/puzpuzpuz/xsync/v4"
)

// index maps keys to entries. Reads take no lock, and it shrinks as keys go,
// which a Go map does not. For the one key of Shared it is a single pointer.
type index[K comparable, V any] struct {
	many *xsync.Map[K, *V]
	one  atomic.Pointer[V]
}

func (x *index[K, V]) init() {
	if _, single := any((*K)(nil)).(*struct{}); !single {
		x.many = xsync.NewMap[K, *V]()
	}
}

func (x *index[K, V]) load(key K) *V {
	if x.many == nil {
		return x.one.Load()
	}
	v, _ := x.many.Load(key)
	return v
}

// store deletes key if v is nil.
func (x *index[K, V]) store(key K, v *V) {
	switch {
	case x.many == nil:
		x.one.Store(v)
	case v == nil:
		x.many.Delete(key)
	default:
		x.many.Store(key, v)
	}
}

func (x *index[K, V]) each(visit func(*V)) {
	if x.many != nil {
		x.many.Range(func(_ K, v *V) bool {
			visit(v)
			return true
		})
	} else if v := x.one.Load(); v != nil {
		visit(v)
	}
}
