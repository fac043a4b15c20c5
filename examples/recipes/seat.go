package recipes

import (
	"time"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/limit"
	"github.com/tenure/tenure/scope"
)

func lockPerKey() func(key string) tenure.Resource[tenure.Unit, error] {
	mutexes := tenure.Memo(func(string) tenure.Resource[*limit.Mutex, error] {
		return tenure.Return[error](new(limit.Mutex))
	})
	return func(key string) tenure.Resource[tenure.Unit, error] {
		return tenure.Bind(mutexes(key), (*limit.Mutex).Permit)
	}
}

func oneSeatEach[A any](seat func(tenant string) tenure.Resource[A, error], owner *scope.Scope) *tenure.Table[string, A, error] {
	lock := lockPerKey()
	return tenure.NewTable(func(tenant string) tenure.Resource[A, error] {
		return tenure.Bind(lock(tenant), func(tenure.Unit) tenure.Resource[A, error] { return seat(tenant) })
	}, tenure.WithLinger(time.Hour), tenure.WithFailureBackoff(time.Second, time.Minute), tenure.WithScope(owner))
}
