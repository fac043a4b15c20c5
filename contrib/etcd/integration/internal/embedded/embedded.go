// Package embedded runs a real etcd in this process, on loopback, for the example
// and the tests.
package embedded

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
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
	server *embed.Etcd
}

// Addr returns where clients connect. It changes at each start.
func (m *Member) Addr() string { return m.server.Clients[0].Addr().String() }

// IsLeader reports whether m is running and leads its cluster.
func (m *Member) IsLeader() bool {
	return m.server != nil && m.server.Server.Leader() == m.server.Server.MemberID()
}

// Stop stops m without handing over its leadership, and keeps its data.
func (m *Member) Stop() {
	if m.server != nil {
		m.server.Server.HardStop()
		m.server.Close()
		m.server = nil
	}
}

// Start starts members that are stopped, and waits until they serve.
func Start(ctx context.Context, members ...*Member) (err error) {
	for _, m := range members {
		if m.server, err = embed.StartEtcd(m.config); err != nil {
			return err
		}
	}
	for _, m := range members {
		select {
		case <-m.server.Server.ReadyNotify():
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// Cluster is a running cluster of n members, with its data in a temporary folder.
// Each of adjust may change the members' configuration.
func Cluster(n int, adjust ...func(*embed.Config)) tenure.Resource[[]*Member, error] {
	folder := tenure.New(
		func(context.Context) (string, error) { return os.MkdirTemp("", "tenure-etcd") },
		func(_ context.Context, dir string) error { return os.RemoveAll(dir) })
	return tenure.Bind(folder, func(dir string) tenure.Resource[[]*Member, error] {
		return tenure.New(func(ctx context.Context) ([]*Member, error) {
			members, err := configure(ctx, dir, n)
			for _, m := range members {
				for _, f := range adjust {
					f(m.config)
				}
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

func configure(ctx context.Context, dir string, n int) (members []*Member, _ error) {
	anyPort := []url.URL{{Scheme: "http", Host: "127.0.0.1:0"}}
	var peers []string
	for i := range n {
		peer := anyPort
		if n > 1 { // members must know each other's ports beforehand
			reserved, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
			if err != nil {
				return nil, err
			}
			defer reserved.Close()
			peer = []url.URL{{Scheme: "http", Host: reserved.Addr().String()}}
		}
		c := embed.NewConfig()
		c.Name = fmt.Sprint("member", i)
		c.Dir = dir + "/" + c.Name
		c.ListenClientUrls, c.AdvertiseClientUrls = anyPort, anyPort
		c.ListenPeerUrls, c.AdvertisePeerUrls = peer, peer
		c.TickMs, c.ElectionMs = 50, 500
		c.EnableGRPCGateway = false
		c.ZapLoggerBuilder = embed.NewZapLoggerBuilder(zap.NewNop())
		members, peers = append(members, &Member{config: c}), append(peers, c.Name+"="+peer[0].String())
	}
	for _, m := range members {
		m.config.InitialCluster = strings.Join(peers, ",")
	}
	return members, nil
}

// Client is a client that does not log.
func Client(config clientv3.Config) tenure.Resource[*clientv3.Client, error] {
	config.Logger, config.DialTimeout = zap.NewNop(), 10*time.Second
	return tenure.FromCloser(func(context.Context) (*clientv3.Client, error) { return clientv3.New(config) })
}
