package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/hashicorp/vault/api"

	"github.com/tenure/tenure"
)

// A vault issues, renews and revokes logins to PostgreSQL.
type vault struct {
	client *api.Client
	margin time.Duration
}

// A lease is a login to one tenant's database.
type lease struct {
	id, tenant     string
	user, password string
	expiry         time.Time // as issued; tenure keeps track of the renewals
}

func (l lease) firstExpiry() time.Time { return l.expiry }

func newVault(s settings) (*vault, error) {
	config := api.DefaultConfig()
	if config.Error != nil {
		return nil, config.Error
	}
	config.Address, config.Timeout = s.vaultAddr, s.callTime
	config.MaxRetries = 0 // tenure tries again, and knows how much time is left
	client, err := api.NewClient(config)
	if err != nil {
		return nil, err
	}
	client.SetToken(s.vaultToken)
	return &vault{client, s.margin}, nil
}

// issue has Vault create a role. It waits for the reply even if ctx ends, up to the client's
// timeout: Vault may have made the role already, and only the reply says what to revoke.
func (v *vault) issue(ctx context.Context, tenant string) (lease, error) {
	ctx, asked := context.WithoutCancel(ctx), time.Now()
	secret, err := v.client.Logical().ReadWithContext(ctx, "database/creds/"+tenant)
	if err != nil {
		return lease{}, fmt.Errorf("getting a login for %s: %w", tenant, err)
	}
	if secret == nil {
		return lease{}, fmt.Errorf("no login for %s in Vault: run setup.sh", tenant)
	}
	l := lease{id: secret.LeaseID, tenant: tenant, expiry: v.expiry(asked, secret)}
	l.user, _ = secret.Data["username"].(string)
	l.password, _ = secret.Data["password"].(string)
	if !l.expiry.After(time.Now()) {
		err = fmt.Errorf("the TTL for %s is %ds, and must be well over %v", tenant, secret.LeaseDuration, v.margin)
		return lease{}, errors.Join(err, v.revoke(ctx, l))
	}
	return l, nil
}

// renew extends the lease by its role's TTL, or as far as the maximum allows.
func (v *vault) renew(ctx context.Context, l lease) (time.Time, error) {
	asked := time.Now()
	secret, err := v.client.Sys().RenewWithContext(ctx, l.id, 0)
	refusal, ok := errors.AsType[*api.ResponseError](err)
	switch {
	case ok && slices.Contains(refusal.Errors, "lease not found"):
		return time.Time{}, fmt.Errorf("%w: Vault no longer has %s", tenure.ErrLost, l.id)
	case err != nil:
		return time.Time{}, fmt.Errorf("renewing %s: %w", l.id, err)
	case secret == nil:
		return time.Time{}, fmt.Errorf("renewing %s: an empty reply", l.id)
	}
	return v.expiry(asked, secret), nil
}

// revoke returns when Vault has dropped the role.
func (v *vault) revoke(ctx context.Context, l lease) error {
	err := v.client.Sys().RevokeWithContext(ctx, l.id)
	if err != nil {
		return fmt.Errorf("revoking %s: %w", l.id, err)
	}
	return nil
}

// expiry counts from the request, since the reply may have been slow.
func (v *vault) expiry(asked time.Time, secret *api.Secret) time.Time {
	return asked.Add(time.Duration(secret.LeaseDuration)*time.Second - v.margin)
}
