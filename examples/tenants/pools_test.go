//go:build integration

package main

import (
	"context"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

// pgxPatience is how long pgx waits for a silent server when it closes a connection.
const pgxPatience = 15 * time.Second

// withTransactions gives test the transactions of one tenant, from pools of its own.
func (r *rig) withTransactions(test func(tenure.Resource[pgx.Tx, error])) {
	require.NoError(r.t, tenure.Use(r.t.Context(), scope.New(), func(_ context.Context, owner *scope.Scope) error {
		test(transaction(r.settings, newPools(r.settings, owner), "acme"))
		return nil
	}))
}

func store(ctx context.Context, tx pgx.Tx) error {
	_, err := storeNotes(ctx, tx, "acme", []string{"a note"})
	return err
}

func TestOneConnectionTooManyFailsOnlyItsOwnRequest(t *testing.T) {
	r := startRig(t)
	r.query(`CREATE ROLE modest LOGIN PASSWORD 'one' CONNECTION LIMIT 1 IN ROLE pg_read_all_data, pg_write_all_data`)
	r.writeLogins(map[string]login{"acme": {"modest", "one"}})
	r.withTransactions(func(tx tenure.Resource[pgx.Tx, error]) {
		require.NoError(t, tenure.Use(t.Context(), tx, func(ctx context.Context, healthy pgx.Tx) error {
			for range 2 {
				var refusal *pgconn.PgError
				require.ErrorAs(t, tenure.Use(t.Context(), tx, store), &refusal)
				require.Equal(t, tooManyConnections, refusal.Code)
			}
			return store(ctx, healthy)
		}))
		require.NoError(t, tenure.Use(t.Context(), tx, store))
	})
	assert.Len(t, r.query(`SELECT note FROM tenant_notes`), 2)
}

func TestAPoolThatWantsMoreConnectionsThanItMayHaveIsNotLost(t *testing.T) {
	r := startRig(t)
	r.query(`CREATE ROLE modest LOGIN PASSWORD 'one' CONNECTION LIMIT 3`)
	for range 10 {
		config, err := pgxpool.ParseConfig(r.settings.database)
		require.NoError(t, err)
		config.ConnConfig.User, config.ConnConfig.Password = "modest", "one"
		config.MinConns, config.MaxConns = 8, 9
		p, err := connect(t.Context(), config)
		if err != nil {
			var refusal *pgconn.PgError
			require.ErrorAs(t, err, &refusal)
			require.Equal(t, tooManyConnections, refusal.Code)
			continue
		}
		require.Eventually(t, func() bool { return p.Stat().ConstructingConns() == 0 }, patience, time.Millisecond)
		assert.NoError(t, context.Cause(p.alive))
		require.NoError(t, p.Close())
	}
}

func TestACancelledQueryIsOnlyACancellation(t *testing.T) {
	r := startRig(t)
	r.withTransactions(func(tx tenure.Resource[pgx.Tx, error]) {
		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		var cancelled error
		err := tenure.Use(ctx, tx, func(ctx context.Context, tx pgx.Tx) error {
			require.NoError(t, store(ctx, tx))
			ended := make(chan error)
			go func() { _, err := tx.Exec(ctx, `SELECT pg_sleep(60)`); ended <- err }()
			for start := time.Now(); len(r.query(`SELECT query FROM pg_stat_activity WHERE wait_event = 'PgSleep'`)) == 0; {
				require.Less(t, time.Since(start), patience)
			}
			cancel()
			cancelled = <-ended
			return cancelled
		})
		require.ErrorIs(t, err, context.Canceled)
		assert.EqualError(t, err, cancelled.Error())
	})
	assert.Empty(t, r.query(`SELECT note FROM tenant_notes`))
}

func TestAnOpenKeepsItsBoundIfTheServerGoesSilentAfterTheLogin(t *testing.T) {
	r := startRig(t, func(s *settings) { s.openTime = defaults().openTime })
	r.proxy.silentAfter.Store(new("-- ping"))
	r.withTransactions(func(tx tenure.Resource[pgx.Tx, error]) {
		start := time.Now()
		require.ErrorIs(t, tenure.Use(t.Context(), tx, store), context.DeadlineExceeded)
		assert.Less(t, time.Since(start), pgxPatience)
		assert.True(t, r.proxy.silent.Load(), "the login was not over")
	})
}

func TestAPoolClosesAlthoughItsServerHasGoneSilent(t *testing.T) {
	r := startRig(t)
	r.proxy.silentAfter.Store(new("INSERT"))
	start := time.Now()
	r.withTransactions(func(tx tenure.Resource[pgx.Tx, error]) {
		require.ErrorIs(t, tenure.Use(t.Context(), tx, func(ctx context.Context, tx pgx.Tx) error {
			ctx, cancel := context.WithTimeout(ctx, time.Second)
			defer cancel()
			return store(ctx, tx)
		}), context.DeadlineExceeded)
	})
	assert.Less(t, time.Since(start), pgxPatience)
}
