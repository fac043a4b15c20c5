package etcd_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	clientv3 "go.etcd.io/etcd/client/v3"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/etcd"
)

func TestBadInputNamesItsCause(t *testing.T) {
	session, err := tenure.Open(t.Context(), etcd.NewSession(connect()))
	require.NoError(t, err)
	defer session.Close()
	s := session.Value()
	sem := s.Semaphore("s", 2)
	for _, p := range []tenure.Resource[etcd.Grant, error]{sem.Permit(0), sem.Permit(3), sem.Slot(-1), sem.Slot(3)} {
		_, err := tenure.Open(t.Context(), p)
		require.ErrorContains(t, err, `can never fit semaphore "s" of size 2`)
	}

	for message, misuse := range map[string]func(){
		"etcd.NewSession: nil client":                     func() { etcd.NewSession(nil) },
		"etcd.NewSession: zero Option":                    func() { etcd.NewSession(new(clientv3.Client), etcd.Option{}) },
		"etcd.WithTTL: the duration must be positive":     func() { etcd.WithTTL(0) },
		"etcd.WithTimeout: the duration must be positive": func() { etcd.WithTimeout(0) },
		"etcd.WithErrorHandler: nil function":             func() { etcd.WithErrorHandler(nil) },
		"etcd.Session.Semaphore: negative size":           func() { s.Semaphore("s", -1) },
		"etcd.Session: not made by NewSession":            func() { new(etcd.Session).Semaphore("s", 1) },
		"etcd.Semaphore: not made by Session.Semaphore":   func() { new(etcd.Semaphore).Permit(1) },
	} {
		assert.PanicsWithValue(t, message, misuse)
	}
}
