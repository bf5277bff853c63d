"""The WSGI entry point: gunicorn app:server"""

from gfdash.study.config import Config
from gfdash.web.app import create_app
from gfdash.web.serving import hide_links_in_logs, limit_blas_threads

limit_blas_threads()
hide_links_in_logs()
app = create_app(Config.from_environment())
server = app.server
