package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"unicode/utf8"
)

// A login is a tenant's role in PostgreSQL.
type login struct{ User, Password string }

// A loginFile has the logins by tenant. Each is parsed when it is needed, so that a mistake in one keeps only that tenant out.
type loginFile map[string]json.RawMessage

// readLogins reads a JSON object of logins by tenant. An empty path means that there are none.
func readLogins(path string) (logins loginFile, _ error) {
	if path == "" {
		return nil, nil
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	if !utf8.Valid(text) { // which Unmarshal would pass over, and garble a password
		return nil, fmt.Errorf("%s: save it as UTF-8", path)
	}
	err = json.Unmarshal(bytes.TrimPrefix(text, []byte("\ufeff")), &logins)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return logins, nil
}

// of returns the login of tenant, or nil if it has none.
func (logins loginFile) of(tenant string) (*login, error) {
	text, ok := logins[tenant]
	if !ok {
		return nil, nil
	}
	var l login
	err := json.Unmarshal(text, &l)
	if err == nil && (l.User == "" || l.Password == "") { // an unknown field is then likely to be a misspelt one
		strict := json.NewDecoder(bytes.NewReader(text))
		strict.DisallowUnknownFields()
		err = strict.Decode(&l)
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf(`the login of %q must have "user" and "password": %w`, tenant, err)
	case l.User == "":
		return nil, fmt.Errorf(`the login of %q has no "user"`, tenant)
	}
	return &l, nil
}
