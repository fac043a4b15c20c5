package guide

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
)

func run(ctx context.Context, name string, args ...string) error {
	err := exec.CommandContext(ctx, name, args...).Run()
	if err != nil && ctx.Err() != nil {
		return ctx.Err() // err says only "signal: killed"
	}
	return err
}

func TestACommandThatIsKilledByATimeoutHasNotRefused(t *testing.T) {
	const asChild = "TENURE_TEST_CHILD"
	if os.Getenv(asChild) != "" {
		<-time.After(time.Minute)
		return
	}
	t.Setenv(asChild, "1")
	command := tenure.New(func(ctx context.Context) (int, error) {
		return 0, run(ctx, os.Args[0], fmt.Sprintf("-test.run=^%s$", t.Name()))
	}, func(context.Context, int) error { return nil })

	result, err := tenure.UseTyped(t.Context(), tenure.Timeout(command, 100*time.Millisecond), func(context.Context, int) (int, error) { return 0, nil })
	require.ErrorIs(t, err, context.DeadlineExceeded)
	assert.False(t, result.IsLeft())
}
