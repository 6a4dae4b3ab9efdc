"""The host's people."""

from .processes import run

PEOPLE = ("alice", "bob", "carol", "dave", "erin")


def password_of(user: str) -> str:
    return f"{user}-secret"


def create_accounts() -> None:
    """Adds PEOPLE, the service account postgres, and the group dbas with carol in it.

    Everyone's own key opens their own account over ssh, and so does root's key.
    """
    run(f"""
        set -e
        ssh-keygen -q -t ed25519 -N '' -f /root/.ssh/id_ed25519
        useradd --system --user-group --shell /bin/bash postgres
        for user in {" ".join(PEOPLE)}; do
          useradd --user-group --shell /bin/bash $user
          keys=/home/$user/.ssh
          mkdir -p $keys
          ssh-keygen -q -t ed25519 -N '' -f $keys/id_ed25519
          cat $keys/id_ed25519.pub /root/.ssh/id_ed25519.pub >$keys/authorized_keys
          chown -R $user: /home/$user
        done
        groupadd --users carol dbas
    """).ok()
    # The default hash is made to be slow.
    passwords = "".join(f"{user}:{password_of(user)}\n" for user in PEOPLE)
    run("chpasswd --crypt-method SHA256 --sha-rounds 1000", stdin=passwords).ok()
