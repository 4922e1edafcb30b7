# From the repository's root: docker build -f examples/webapp/Dockerfile -t acme-notes:1 .
FROM python:3.13-slim
COPY pyproject.toml README.md requirements.lock /source/
COPY src /source/src
RUN pip install --no-cache-dir --constraint /source/requirements.lock /source starlette uvicorn && rm -r /source
WORKDIR /app
COPY examples/webapp/app.py .
USER 65532:65532
CMD ["uvicorn", "app:app", "--host", "0.0.0.0", "--port", "8000"]
