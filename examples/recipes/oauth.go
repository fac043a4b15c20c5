package recipes

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/benbjohnson/clock"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/scope"
)

type tokenTable = tenure.Table[string, *token, error]

func tokensFrom(from *issuer, owner *scope.Scope) *tokenTable {
	return tenure.NewTable(func(tenant string) tenure.Resource[*token, error] {
		fetched := tenure.New(func(ctx context.Context) (*token, error) {
			t, err := from.fetch(ctx, tenant)
			if pause, asked := retryAfter(err); asked {
				err = tenure.RetryAfter(err, pause)
			}
			return t, err
		}, from.revoke)
		return tenure.ValidUntil(fetched, func(t *token) time.Time { return t.Expiry.Add(-30 * time.Second) })
	}, tenure.WithLinger(time.Hour), tenure.WithRefreshAhead(2*time.Minute), tenure.WithScope(owner),
		tenure.WithFailureBackoff(time.Second, time.Minute), tenure.WithClock(from.clock))
}

func withToken(ctx context.Context, tokens *tokenTable, tenant string, call func(context.Context, *token) error) error {
	return tenure.Use(ctx, tokens.Get(tenant), func(ctx context.Context, t *token) error {
		err := call(ctx, t)
		if errors.Is(err, errUnauthorized) && t.age() > 10*time.Second {
			tokens.InvalidateIf(tenant, func(current *token) bool { return current == t })
		}
		return err
	})
}

// The rest of this file is plain OAuth, and knows nothing of tenure.

// errUnauthorized is what a call returns for a 401.
var errUnauthorized = errors.New("the API did not accept the token")

// An issuer is an OAuth server at which each tenant is a client.
type issuer struct {
	url    string
	secret func(tenant string) string
	client *http.Client // with a Timeout, which bounds both the fetch and the revocation
	clock  clock.Clock
}

type token struct {
	*oauth2.Token
	tenant string
	age    func() time.Duration
}

func (i *issuer) fetch(ctx context.Context, tenant string) (*token, error) {
	// Without an AuthStyle, a refused request is sent again in the other style, even after a 429.
	config := clientcredentials.Config{ClientID: tenant, ClientSecret: i.secret(tenant), TokenURL: i.url + "/token", AuthStyle: oauth2.AuthStyleInHeader}
	t, err := config.Token(context.WithValue(ctx, oauth2.HTTPClient, i.client))
	if err != nil {
		return nil, err
	}
	fetched := i.clock.Now()
	return &token{t, tenant, func() time.Duration { return i.clock.Since(fetched) }}, nil
}

// revoke gives a token back, as RFC 7009 describes.
func (i *issuer) revoke(ctx context.Context, t *token) error {
	form := strings.NewReader(url.Values{"token": {t.AccessToken}}.Encode())
	r, err := http.NewRequestWithContext(ctx, http.MethodPost, i.url+"/revoke", form)
	if err != nil {
		return err
	}
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	r.SetBasicAuth(url.QueryEscape(t.tenant), url.QueryEscape(i.secret(t.tenant)))
	response, err := i.client.Do(r)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("revoking a token: %s", response.Status)
	}
	return nil
}

// retryAfter reads the Retry-After header of a refused fetch, which is a number of seconds or a date.
func retryAfter(err error) (pause time.Duration, asked bool) {
	refused, ok := errors.AsType[*oauth2.RetrieveError](err)
	if !ok {
		return 0, false
	}
	header := refused.Response.Header.Get("Retry-After")
	if seconds, err := strconv.ParseUint(header, 10, 32); err == nil {
		pause = time.Duration(seconds) * time.Second
	} else if date, err := http.ParseTime(header); err == nil {
		pause = time.Until(date)
	}
	return pause, pause > 0 // a pause of zero would turn the backoff off
}
