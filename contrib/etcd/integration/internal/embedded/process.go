package embedded

import (
	"bufio"
	"fmt"
	"io"
	"os/exec"
	"strings"
)

// startProcess runs m as a child process, so that the tests can try other releases of
// etcd. It passes on those settings that the tests use.
func (m *Member) startProcess(binary string) (<-chan struct{}, error) {
	c := m.config
	cmd := exec.Command(binary)
	for flag, value := range map[string]any{
		"name": c.Name, "data-dir": c.Dir,
		"listen-client-urls": "http://" + m.Addr(), "advertise-client-urls": "http://" + m.Addr(),
		"listen-peer-urls": m.peerURL(), "initial-advertise-peer-urls": m.peerURL(),
		"initial-cluster": c.InitialCluster, "initial-cluster-state": c.ClusterState,
		"heartbeat-interval": c.TickMs, "election-timeout": c.ElectionMs,
		"quota-backend-bytes": c.QuotaBackendBytes, "bcrypt-cost": c.BcryptCost,
		"strict-reconfig-check": c.StrictReconfigCheck,
	} {
		cmd.Args = append(cmd.Args, fmt.Sprintf("--%s=%v", flag, value))
	}
	log, err := cmd.StderrPipe()
	if err != nil {
		return nil, err
	}
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	ready, exited := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(exited)
		for lines := bufio.NewScanner(log); lines.Scan(); {
			if strings.Contains(lines.Text(), "ready to serve client requests") {
				close(ready)
				break
			}
		}
		_, _ = io.Copy(io.Discard, log)
		_ = cmd.Wait() // it ends by being killed, or removed from its cluster
	}()
	m.stop = func() {
		_ = cmd.Process.Kill() // fails only if it has exited
		<-exited
	}
	return ready, nil
}
