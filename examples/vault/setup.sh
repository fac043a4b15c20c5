#!/bin/sh
# Gives each tenant that is named a database, and a role in Vault that issues logins to it.
# It needs psql and vault, with VAULT_ADDR, VAULT_TOKEN, and a superuser in PGHOST, PGPORT, PGUSER and PGPASSWORD.
# It is for a throwaway server: Vault logs in as that superuser, without TLS.
set -eu
: "${1:?name a tenant}" "${PGHOST:?}" "${PGPORT:?}" "${PGUSER:?}" "${PGPASSWORD:?}"
export LC_ALL=C

for tenant; do
	case $tenant in
	'' | [!a-z]* | *[!a-z0-9_]*)
		echo "a tenant's name is a lower-case letter, and then those, digits or _" >&2
		exit 2
		;;
	esac
done

if ! vault secrets list | grep -q '^database/'; then
	vault secrets enable database
fi
printf %s "$PGPASSWORD" | vault write database/config/postgres plugin_name=postgresql-database-plugin \
	connection_url="postgres://{{username}}:{{password}}@$PGHOST:$PGPORT/postgres?sslmode=disable" \
	username="$PGUSER" password=- allowed_roles='*'

for tenant; do
	psql -X -q -v ON_ERROR_STOP=1 -v tenant="$tenant" -d postgres <<-'SQL'
		CREATE ROLE :"tenant";
		CREATE DATABASE :"tenant";
		REVOKE ALL ON DATABASE :"tenant" FROM PUBLIC;
		GRANT CONNECT ON DATABASE :"tenant" TO :"tenant";
		\connect :"tenant"
		CREATE TABLE notes (id bigint GENERATED ALWAYS AS IDENTITY, note text NOT NULL);
		GRANT SELECT, INSERT ON notes TO :"tenant";
	SQL
	# To drop a role does not end its sessions, so the revocation does that too.
	vault write "database/roles/$tenant" db_name=postgres default_ttl="${TTL:-1m}" max_ttl="${MAX_TTL:-5m}" \
		creation_statements="CREATE ROLE \"{{name}}\" LOGIN PASSWORD '{{password}}' VALID UNTIL '{{expiration}}' IN ROLE \"$tenant\"" \
		revocation_statements="SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE usename = '{{name}}'; DROP ROLE IF EXISTS \"{{name}}\""
done
