package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func read(t *testing.T, text string) (map[string]login, error) {
	path := filepath.Join(t.TempDir(), "logins.json")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return readLogins(path)
}

func TestLoginsMayHaveAByteOrderMarkButMustBeUTF8(t *testing.T) {
	logins, err := read(t, "\ufeff"+`{"acme": {"user": "acme", "password": "sécret"}}`)
	require.NoError(t, err)
	assert.Equal(t, "sécret", logins["acme"].Password)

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
