package etcd

import (
	"fmt"
	"net/url"
	"strconv"

	"go.etcd.io/etcd/api/v3/mvccpb"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// A layout is a prefix under which keys are in format version 1:
//
//	PREFIX/v1/semaphore/NAME/SIZE/LEASE-SERIAL = SEATS
//	PREFIX/v1/fence/LEASE                      = ""
//
// Other releases run beside this one in a fleet, so neither the keys nor the
// protocol in docs/etcd.md may change.
type layout string

// name returns the prefix of a semaphore's keys, whatever its size. Escaping
// keeps one name's keys from lying under another's.
func (l layout) name(name string) string {
	return string(l) + "/v1/semaphore/" + url.PathEscape(name) + "/"
}

// queue returns the prefix of the keys of those who agree on the size.
func (l layout) queue(name string, size int64) string {
	return l.name(name) + strconv.FormatInt(size, 10) + "/"
}

func (l layout) fence(id clientv3.LeaseID) string { return fmt.Sprintf("%s/v1/fence/%x", l, id) }

func ticketKey(queue string, id clientv3.LeaseID, serial uint64) string {
	return fmt.Sprintf("%s%x-%d", queue, id, serial)
}

func formatSeats(n int64) string { return strconv.FormatInt(n, 10) }

// seatsLeft returns how many of size seats remain after those of keys, or -1 if
// they ask for more than there are.
func seatsLeft(size int64, keys []*mvccpb.KeyValue) (int64, error) {
	for _, kv := range keys {
		n, err := strconv.ParseInt(string(kv.Value), 10, 64)
		if err != nil || n < 1 {
			return 0, fmt.Errorf("etcd: key %q does not hold a number of seats", kv.Key)
		}
		size -= n
		if size < 0 {
			return -1, nil
		}
	}
	return size, nil
}
