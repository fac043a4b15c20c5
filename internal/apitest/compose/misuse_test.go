package compose_test

import (
	"context"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	. "github.com/tenure/tenure/internal/apitest"
)

func TestMisuseInBuildingPanicsAndNamesItsCause(t *testing.T) {
	var zero Res
	opens := func(context.Context) (int, error) { return 0, nil }
	byKey := func(int) Res { return One }
	for message, misuse := range map[string]func(){
		"New: nil open function":                                  func() { tenure.New(nil, Nop[int]) },
		"New: nil close function":                                 func() { tenure.New(opens, nil) },
		"Bracket: nil close function":                             func() { tenure.Bracket(opens, nil) },
		"FromCloser: nil open function":                           func() { tenure.FromCloser[io.Closer](nil) },
		"FromCallback: nil function":                              func() { tenure.FromCallback[int](nil) },
		"Create: nil acquire function":                            func() { tenure.Create[int, error](nil, nil) },
		"Bind: nil function":                                      func() { tenure.Bind[int, int](One, nil) },
		"Map: nil function":                                       func() { tenure.Map[int, int](One, nil) },
		"MapError: nil function":                                  func() { tenure.MapError[int, error, error](One, nil) },
		"Do: nil function":                                        func() { tenure.Do[int](nil) },
		"Memo: nil function":                                      func() { tenure.Memo[int, int, error](nil) },
		"Par2: nil function":                                      func() { tenure.Par2[int, int, int](One, One, nil) },
		"Recover: nil function":                                   func() { tenure.Recover[int, error, error](One, nil) },
		"Watch: nil function":                                     func() { tenure.Watch(One, nil) },
		"Generate: nil function":                                  func() { tenure.Generate[int, int](t.Context(), One, nil) },
		"Retry: nil Backoff function":                             func() { tenure.Retry(One, tenure.RetryPolicy{}) },
		"Observe: nil Observer":                                   func() { tenure.Observe(One, "", nil) },
		"Observers: nil Observer":                                 func() { tenure.Observers(nil) },
		"NewTyped: nil open function":                             func() { tenure.NewTyped[int, string](nil, Nop[int]) },
		"Fallback: nil function":                                  func() { tenure.Fallback(One, nil) },
		"CloseTimeout: zero Resource":                             func() { tenure.CloseTimeout(zero, 1) },
		"Table.GetWith: zero Resource":                            func() { tenure.NewTable(byKey).GetWith(1, zero) },
		"WithBaseContext: nil context":                            func() { tenure.WithBaseContext(nil) }, //nolint:staticcheck // the misuse
		"WithFailureBackoff: need 0 < first <= limit":             func() { tenure.WithFailureBackoff(0, 1) },
		"ValidUntil: nil function":                                func() { tenure.ValidUntil(One, nil) },
		"Memo: WithRefreshAhead needs a WithMaxAge":               func() { tenure.Memo(byKey, tenure.WithRefreshAhead(1), tenure.WithMaxAge(1)) },
		"RefreshAt: nil function":                                 func() { tenure.RefreshAt(One, nil) },
		"Renewing: nil renew function":                            func() { tenure.Renewing(One, func(int) time.Time { return time.Time{} }, nil) },
		"Renewing: nil expiry function":                           func() { tenure.Renewing(One, nil, nil) },
		"WhileValid: WithCascade does not apply":                  func() { tenure.WhileValid(One, tenure.WithCascade()) },
		"Keep: zero Resource":                                     func() { tenure.Keep(zero) },
		"Keep: a linger does not apply":                           func() { tenure.Keep(One, tenure.WithLinger(1)) },
		"Keep: WithScope does not apply":                          func() { tenure.Keep(One, InScope(t)) },
		"Keep: WithCapacity does not apply":                       func() { tenure.Keep(One, tenure.WithCapacity(1)) },
		"WithLingerFunc: nil function":                            func() { tenure.WithLingerFunc[int](nil) },
		"Memo: the function of WithLingerFunc takes another type": func() { tenure.Memo(byKey, tenure.WithLingerFunc(func(string) time.Duration { return 0 })) },
		"Race: no resources":                                      func() { tenure.Race[int, error]() },
		"Bind: zero Resource":                                     func() { tenure.Bind(zero, byKey) },
		"Ignore: zero Resource":                                   func() { tenure.Ignore(zero) },
		"All: zero Resource":                                      func() { tenure.All(One, zero) },
		"Shared: zero Resource":                                   func() { tenure.Shared(zero) },
		"DelayedRelease: zero Resource":                           func() { tenure.DelayedRelease(zero, 1) },
		"Shared: zero Option":                                     func() { tenure.Shared(One, tenure.Option{}) },
		"WithClock: nil clock":                                    func() { tenure.WithClock(nil) },
		"WithErrorHandler: nil function":                          func() { tenure.WithErrorHandler(nil) },
		"WithScope: nil scope":                                    func() { tenure.WithScope(nil) },
		"WithLinger: negative duration":                           func() { tenure.WithLinger(-1) },
		"WithMaxAge: negative duration":                           func() { tenure.WithMaxAge(-1) },
		"WithCapacity: the capacity must be positive":             func() { tenure.WithCapacity(0) },
		"Exponential: need 0 <= first <= limit":                   func() { tenure.Exponential(1, 2, 1) },
		"Table: not made by NewTable":                             func() { new(tenure.Table[int, int, error]).Get(1) },
		"Table.InvalidateIf: nil function":                        func() { tenure.NewTable(byKey).InvalidateIf(1, nil) },
		"Memo: WithFailFast needs WithCapacity":                   func() { tenure.Memo(byKey, tenure.WithFailFast()) },
		"NewTable: WithMaxAgeJitter needs a WithMaxAge":           func() { tenure.NewTable(byKey, tenure.WithMaxAgeJitter(1)) },
		"DelayedRelease: WithLinger does not apply":               func() { tenure.DelayedRelease(One, 1, tenure.WithLinger(1)) },
		"Timeout: WithMaxAge does not apply":                      func() { tenure.Timeout(One, 1, tenure.WithMaxAge(1)) },
	} {
		func() {
			defer func() {
				got, _ := recover().(string)
				assert.True(t, strings.HasPrefix(got, "tenure."+message), "want %q, got %q", message, got)
			}()
			misuse()
		}()
	}
}

func TestMisuseInUsingIsAnErrorAndLeaksNothing(t *testing.T) {
	var zero Res
	a, _, _ := Probes(t)
	for _, r := range []Res{zero, Then(a.Resource(), zero), tenure.Memo(func(int) Res { return zero })(1)} {
		require.ErrorContains(t, tenure.Use(t.Context(), r, Nop), "zero Resource")
	}
	require.ErrorContains(t, tenure.Use(t.Context(), a.Resource(), nil), "nil body")
	require.ErrorContains(t, FailureOf(tenure.With[int, int](t.Context(), a.Resource(), nil)), "nil body")
	assert.Equal(t, TwiceInTurn[:2], a.Events())
}
