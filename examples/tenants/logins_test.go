package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// read returns the login of acme from a file with the given text.
func read(t *testing.T, text string) (*login, error) {
	path := filepath.Join(t.TempDir(), "logins.json")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	logins, err := readLogins(path)
	if err != nil {
		return nil, err
	}
	return logins.of("acme")
}

func TestLoginsMayHaveAByteOrderMarkButMustBeUTF8(t *testing.T) {
	l, err := read(t, "\ufeff"+`{"acme": {"user": "acme", "password": "sécret"}}`)
	require.NoError(t, err)
	assert.Equal(t, "sécret", l.Password)

	_, err = read(t, `{"acme": {"user": "acme", "password": "s`+"\xe9"+`cret"}}`)
	assert.ErrorContains(t, err, "save it as UTF-8")
}

func TestALoginThatWouldBeEmptyIsRefusedWithItsCause(t *testing.T) {
	for text, cause := range map[string]string{
		`{"acme": {"username": "acme", "password": "one"}}`: `"username"`,
		`{"acme": {"user": "acme", "pass": "one"}}`:         `"pass"`,
		`{"acme": {"password": "one"}}`:                     `no "user"`,
		`{"acme": null}`:                                    `no "user"`,
	} {
		_, err := read(t, text)
		assert.ErrorContains(t, err, cause)
		assert.ErrorContains(t, err, `the login of "acme"`)
	}
}

func TestNeitherANoteNorAnotherTenantsMistakeSpoilsALogin(t *testing.T) {
	l, err := read(t, `{"acme": {"user": "acme", "password": "one", "note": "paid"}, "globex": {"username": "globex"}}`)
	require.NoError(t, err)
	assert.Equal(t, &login{"acme", "one"}, l)
}
