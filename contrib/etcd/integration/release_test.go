package integration_test

import (
	"archive/zip"
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/tenure/tenure"
	"github.com/tenure/tenure/contrib/etcd"
	"github.com/tenure/tenure/deferred"
	"github.com/tenure/tenure/limit"
)

// firstRelease is the commit that introduced format version 1.
const firstRelease = "9d2e2643009531447195eaa8b4b355ae4fedf12f"

// buildHolder builds testdata/holder inside a copy of the repository as it was at commit.
func buildHolder(t *testing.T, commit string) (binary string) {
	const root = "../../.."
	if out, err := exec.Command("git", "-C", root, "cat-file", "-e", commit).CombinedOutput(); err != nil {
		t.Skipf("needs git, and a clone that has commit %s: %v %s", commit, err, out)
	}
	archive, err := exec.Command("git", "-C", root, "archive", "--format=zip", commit).Output()
	require.NoError(t, err)
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	require.NoError(t, err)
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, files))
	source := filepath.Join(dir, "contrib", "etcd", "holder")
	require.NoError(t, os.CopyFS(source, os.DirFS("testdata/holder")))

	// With this test's own -race setting, the dependencies are compiled already.
	info, _ := debug.ReadBuildInfo()
	race := slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
	binary = filepath.Join(dir, "holder.exe")
	build := exec.Command("go", "build", "-C", source, "-buildvcs=false", fmt.Sprint("-race=", race), "-o", binary)
	build.Env = append(os.Environ(), "GOWORK=off")
	out, err := build.CombinedOutput()
	require.NoError(t, err, string(out))
	return binary
}

// A child is a running testdata/holder.
type child struct {
	cmd   *exec.Cmd
	input io.Closer
	line  deferred.Deferred[string] // its token, or its error
}

func (r *rig) startChild(binary, name string, size, seats int) *child {
	c := &child{cmd: exec.CommandContext(r.ctx, binary,
		"-endpoint", r.members[0].Addr(), "-name", name, "-size", fmt.Sprint(size), "-seats", fmt.Sprint(seats))}
	var err error
	c.input, err = c.cmd.StdinPipe()
	require.NoError(r, err)
	output, err := c.cmd.StdoutPipe()
	require.NoError(r, err)
	require.NoError(r, c.cmd.Start())
	r.Cleanup(func() { _ = c.cmd.Wait() }) // the end of r.ctx has killed it
	c.line = deferred.Go(r.ctx, func(context.Context) (string, error) { return bufio.NewReader(output).ReadString('\n') })
	return c
}

func (r *rig) said(c *child) string {
	r.Helper()
	line, err := c.line.Wait()
	require.NoError(r, err)
	return strings.TrimSpace(line)
}

func (r *rig) release(c *child) {
	r.Helper()
	require.NoError(r, c.input.Close())
	require.NoError(r, c.cmd.Wait())
}

func TestTheFirstReleaseAndThisOneShareAQueue(t *testing.T) {
	binary := buildHolder(t, firstRelease)
	r := newRig(t, 1)
	const name, size = "mixed/fleet 1", 4
	session := r.process()
	sem := session.Semaphore(name, size)
	old := func(seats, keys int) *child {
		c := r.startChild(binary, name, size, seats)
		r.awaitKeys(keys)
		return c
	}

	// Each release sees the other's seats and size.
	first := old(size, 1)
	r.said(first)
	require.ErrorIs(t, tenure.Use(r.ctx, sem.Slot(1), nop), limit.ErrFull)
	require.ErrorIs(t, tenure.Use(r.ctx, session.Semaphore(name, size+1).Permit(1), nop), etcd.ErrSizeMismatch)
	second := r.queue(sem.Permit(size), 2)
	a, b, c, d := old(1, 3), r.queue(sem.Permit(1), 4), old(1, 5), r.queue(sem.Permit(1), 6)
	last := old(2, 7)
	keys := r.keys()
	require.True(t, second.waiting())
	r.release(first)
	whole := r.granted(second)
	require.True(t, a.line.Peek().IsAbsent())

	// One release frees four waiters, and each is woken by one of the other release.
	require.NoError(t, whole.Close())
	for i, token := range []any{r.said(a), r.granted(b).Value().Token, r.said(c), r.granted(d).Value().Token} {
		assert.Equal(t, fmt.Sprint(keys[2+i].CreateRevision), fmt.Sprint(token))
	}

	r.release(a)
	r.release(c)
	assert.Equal(t, fmt.Sprint(keys[6].CreateRevision), r.said(last))
	r.release(last)
	assert.Contains(t, r.said(r.startChild(binary, name, size+1, 1)), "has size 5 here and 4 elsewhere")
}
