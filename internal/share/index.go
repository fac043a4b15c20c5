package share

import (
	"fmt"
	"iter"
	"reflect"
	"sync/atomic"

	"github.com/puzpuzpuz/xsync/v4"
)

// index maps keys to entries. Reads take no lock, and it shrinks as keys go,
// which a Go map does not. For the one key of Shared it is a single pointer.
type index[K comparable, A, E any] struct {
	many  *xsync.Map[K, *entry[K, A, E]]
	one   atomic.Pointer[entry[K, A, E]]
	risky bool // a key may hold an interface, and so something that cannot be hashed
}

func (x *index[K, A, E]) init() {
	if _, single := any((*K)(nil)).(*struct{}); !single {
		x.many, x.risky = xsync.NewMap[K, *entry[K, A, E]](), holdsInterface(reflect.TypeFor[K]())
	}
}

func holdsInterface(t reflect.Type) bool {
	if t.Kind() == reflect.Struct {
		for field := range t.Fields() {
			if holdsInterface(field.Type) {
				return true
			}
		}
	}
	return t.Kind() == reflect.Interface || t.Kind() == reflect.Array && holdsInterface(t.Elem())
}

func (x *index[K, A, E]) load(key K) (e *entry[K, A, E]) {
	switch {
	case x.many == nil:
		e = x.one.Load()
	case !x.risky || checkKey(key) == nil:
		e, _ = x.many.Load(key)
	}
	return e
}

// store deletes key if e is nil.
func (x *index[K, A, E]) store(key K, e *entry[K, A, E]) {
	switch {
	case x.many == nil:
		x.one.Store(e)
	case e == nil:
		x.many.Delete(key)
	default:
		x.many.Store(key, e)
	}
}

func (x *index[K, A, E]) all() iter.Seq2[K, *entry[K, A, E]] {
	if x.many != nil {
		return x.many.Range
	}
	return func(yield func(K, *entry[K, A, E]) bool) {
		if e := x.one.Load(); e != nil {
			yield(e.key, e)
		}
	}
}

// checkKey returns an error for a key that could not be found in the index, or deleted from it.
func checkKey[K comparable](key K) (err error) {
	defer func() {
		if recover() != nil {
			err = fmt.Errorf("tenure: key of type %T cannot be compared", key)
		}
	}()
	if key != key { //nolint:gocritic // true of NaN
		return fmt.Errorf("tenure: key of type %T is not equal to itself (NaN)", key)
	}
	return nil
}
