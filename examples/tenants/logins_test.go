package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLoginsMayHaveAByteOrderMarkButMustBeUTF8(t *testing.T) {
	read := func(text string) (map[string]login, error) {
		path := filepath.Join(t.TempDir(), "logins.json")
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		return readLogins(path)
	}
	logins, err := read("\ufeff" + `{"acme": {"password": "sécret"}}`)
	require.NoError(t, err)
	assert.Equal(t, "sécret", logins["acme"].Password)

	_, err = read(`{"acme": {"password": "s` + "\xe9" + `cret"}}`)
	assert.ErrorContains(t, err, "save it as UTF-8")
}
