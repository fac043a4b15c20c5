package handle

import (
	"context"
	"errors"
	"testing"

	"example.com/misuse/db"
	"github.com/tenure/tenure"
)

func NoError(*testing.T, error) {}

func ErrorIs(*testing.T, error, error) {}

func TestLeak(t *testing.T) {
	h, err := tenure.Open(t.Context(), db.R) // want `not closed`
	NoError(t, err)
	h.Value().Query(t.Context())
}

func TestFailureIsExpected(t *testing.T) {
	_, err := tenure.Open(t.Context(), db.R)
	ErrorIs(t, err, context.Canceled)
	if _, err := tenure.Open(t.Context(), db.R); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
	if _, err := tenure.Open(t.Context(), db.R); err == nil {
		t.Fatal("it opened")
	}
}

func whyItFails(ctx context.Context) error {
	_, err := tenure.Open(ctx, db.R)
	return err
}
