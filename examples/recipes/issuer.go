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

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
)

// This file is plain OAuth, and knows nothing of tenure.

// errUnauthorized is what a call returns for a 401.
var errUnauthorized = errors.New("the API did not accept the token")

// An issuer is an OAuth server at which each tenant is a client.
type issuer struct {
	url    string
	secret func(tenant string) string
	client *http.Client // with a Timeout, which bounds both the fetch and the revocation
}

type token struct {
	*oauth2.Token
	fetched time.Time
}

func (i *issuer) fetch(ctx context.Context, tenant string) (*token, error) {
	// Without an AuthStyle, a refused request is sent again in the other style, even after a 429.
	config := clientcredentials.Config{ClientID: tenant, ClientSecret: i.secret(tenant), TokenURL: i.url + "/token", AuthStyle: oauth2.AuthStyleInHeader}
	t, err := config.Token(context.WithValue(ctx, oauth2.HTTPClient, i.client))
	if err != nil {
		return nil, err
	}
	return &token{t, time.Now()}, nil
}

// revoke gives a token back, as RFC 7009 describes.
func (i *issuer) revoke(ctx context.Context, tenant, text string) error {
	form := strings.NewReader(url.Values{"token": {text}}.Encode())
	r, err := http.NewRequestWithContext(ctx, http.MethodPost, i.url+"/revoke", form)
	if err != nil {
		return err
	}
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	r.SetBasicAuth(url.QueryEscape(tenant), url.QueryEscape(i.secret(tenant)))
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
