// Package embedded runs a real etcd on loopback, for the example and the tests. It runs
// in this process, unless the environment variable TENURE_ETCD names an etcd binary.
package embedded

import (
	"context"
	"errors"
	"net"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"

	"github.com/tenure/tenure"
)

// A Member is one server of a cluster.
type Member struct {
	config *embed.Config
	stop   func() // nil unless it is running
}

// Addr returns where clients connect.
func (m *Member) Addr() string { return m.config.ListenClientUrls[0].Host }

func (m *Member) peerURL() string { return m.config.ListenPeerUrls[0].String() }

// Stop stops m without handing over its leadership, and keeps its data.
func (m *Member) Stop() {
	if m.stop != nil {
		m.stop()
		m.stop = nil
	}
}

func (m *Member) start() (ready <-chan struct{}, err error) {
	if binary := os.Getenv("TENURE_ETCD"); binary != "" {
		return m.startProcess(binary)
	}
	server, err := embed.StartEtcd(m.config)
	if err != nil {
		return nil, err
	}
	m.stop = func() {
		server.Server.HardStop()
		server.Close()
	}
	return server.Server.ReadyNotify(), nil
}

// Start starts members that are stopped, and waits until they serve.
func Start(ctx context.Context, members ...*Member) error {
	var all []<-chan struct{}
	for _, m := range members {
		ready, err := m.start()
		if err != nil {
			return err
		}
		all = append(all, ready)
	}
	for _, ready := range all {
		select {
		case <-ready:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// Cluster is a running cluster of n members, with its data in a temporary folder.
// Each of adjust may change the members' configuration.
func Cluster(n int, adjust ...func(*embed.Config)) tenure.Resource[[]*Member, error] {
	return running(n, func(_ context.Context, members []*Member) error {
		for _, m := range members {
			m.config.InitialCluster = initialCluster(members)
			for _, f := range adjust {
				f(m.config)
			}
		}
		return nil
	})
}

// Learner is a running member that admin has added to cluster as a learner.
func Learner(cluster []*Member, admin *clientv3.Client) tenure.Resource[*Member, error] {
	return tenure.Map(running(1, func(ctx context.Context, joining []*Member) error {
		c := joining[0].config
		c.ClusterState, c.InitialCluster = embed.ClusterStateFlagExisting, initialCluster(slices.Concat(cluster, joining))
		_, err := admin.MemberAddAsLearner(ctx, []string{joining[0].peerURL()})
		return err
	}), func(joined []*Member) *Member { return joined[0] })
}

func initialCluster(members []*Member) string {
	var peers []string
	for _, m := range members {
		peers = append(peers, m.config.Name+"="+m.peerURL())
	}
	return strings.Join(peers, ",")
}

// running is n members, which are started once prepare has completed their configuration.
func running(n int, prepare func(context.Context, []*Member) error) tenure.Resource[[]*Member, error] {
	folder := tenure.New(
		func(context.Context) (string, error) { return os.MkdirTemp("", "tenure-etcd") },
		func(_ context.Context, dir string) error { return os.RemoveAll(dir) })
	return tenure.Bind(folder, func(dir string) tenure.Resource[[]*Member, error] {
		return tenure.New(func(ctx context.Context) ([]*Member, error) {
			members, err := configure(ctx, dir, n)
			if err == nil {
				err = prepare(ctx, members)
			}
			if err == nil {
				err = Start(ctx, members...)
			}
			if err != nil {
				return nil, errors.Join(err, stop(ctx, members))
			}
			return members, nil
		}, stop)
	})
}

func stop(_ context.Context, members []*Member) error {
	for _, m := range members {
		m.Stop()
	}
	return nil
}

// configure picks free ports, since members must know each other's beforehand.
func configure(ctx context.Context, dir string, n int) (members []*Member, _ error) {
	for range n {
		var urls [2][]url.URL
		for i := range urls {
			reserved, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
			if err != nil {
				return nil, err
			}
			defer reserved.Close()
			urls[i] = []url.URL{{Scheme: "http", Host: reserved.Addr().String()}}
		}
		c := embed.NewConfig()
		c.Name = "member" + urls[1][0].Port()
		c.Dir = dir + "/" + c.Name
		c.ListenClientUrls, c.AdvertiseClientUrls = urls[0], urls[0]
		c.ListenPeerUrls, c.AdvertisePeerUrls = urls[1], urls[1]
		c.TickMs, c.ElectionMs = 50, 500
		c.EnableGRPCGateway = false
		c.StrictReconfigCheck = false // or members could be changed only after five seconds
		c.ZapLoggerBuilder = embed.NewZapLoggerBuilder(zap.NewNop())
		members = append(members, &Member{config: c})
	}
	return members, nil
}

// Client is a client that does not log.
func Client(config clientv3.Config) tenure.Resource[*clientv3.Client, error] {
	config.Logger, config.DialTimeout = zap.NewNop(), 10*time.Second
	return tenure.FromCloser(func(context.Context) (*clientv3.Client, error) { return clientv3.New(config) })
}
