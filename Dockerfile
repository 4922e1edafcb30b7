FROM python:3.13-slim
COPY pyproject.toml README.md requirements.lock /source/
COPY src /source/src
RUN pip install --no-cache-dir --constraint /source/requirements.lock /source && rm -r /source
USER 65532:65532
ENTRYPOINT ["licensectl"]
