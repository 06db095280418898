"""Drives a store with boto3 at its default settings. boto3.test.ts runs it with the store's address and keys."""

import os
import tempfile
import unittest
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import boto3
from botocore.exceptions import ClientError

s3 = boto3.client("s3", endpoint_url=os.environ["ENDPOINT"])
fetch = build_opener(ProxyHandler({})).open


class Boto3(unittest.TestCase):
    def setUp(self):
        self.bucket = self._testMethodName.replace("_", "-")
        s3.create_bucket(Bucket=self.bucket)

    def at(self, key):
        return {"Bucket": self.bucket, "Key": key}

    def test_awkward_keys(self):
        keys = ["a b+c", "d//../%41", "é/海藻/😀"]
        for key in keys:
            s3.put_object(**self.at(key), Body=key.encode(), Metadata={"a": "1"})
            reply = s3.get_object(**self.at(key))
            self.assertEqual((reply["Body"].read().decode(), reply["Metadata"]), (key, {"a": "1"}))
        for listing in ["list_objects", "list_objects_v2"]:
            pages = s3.get_paginator(listing).paginate(Bucket=self.bucket, PaginationConfig={"PageSize": 1})
            self.assertEqual(list(pages.search("Contents[].Key")), keys)
        s3.delete_objects(Bucket=self.bucket, Delete={"Objects": [{"Key": key} for key in keys]})
        s3.delete_bucket(Bucket=self.bucket)

    def test_checksums(self):
        for algorithm in ["CRC32", "SHA1", "SHA256"]:
            field = f"Checksum{algorithm}"
            sent = s3.put_object(**self.at("k"), Body=b"body", ChecksumAlgorithm=algorithm)
            reply = s3.get_object(**self.at("k"), ChecksumMode="ENABLED")
            self.assertEqual((reply["Body"].read(), reply[field]), (b"body", sent[field]))
        with self.assertRaisesRegex(ClientError, "BadDigest"):
            s3.put_object(**self.at("k"), Body=b"new", ChecksumCRC32="AAAAAA==")

    def test_managed_transfers(self):
        content = os.urandom(17 * 2**20)
        with tempfile.TemporaryDirectory() as folder:
            up, down = Path(folder, "up"), Path(folder, "down")
            up.write_bytes(content)
            s3.upload_file(str(up), self.bucket, "k")
            s3.copy(self.at("k"), self.bucket, "copy")
            for key in ["k", "copy"]:
                self.assertRegex(s3.head_object(**self.at(key))["ETag"], '-3"$')
                s3.download_file(self.bucket, key, str(down))
                self.assertTrue(down.read_bytes() == content)

    def test_aborted_upload(self):
        upload = {**self.at("k"), "UploadId": s3.create_multipart_upload(**self.at("k"))["UploadId"]}
        s3.upload_part(**upload, PartNumber=1, Body=b"part")
        self.assertEqual([part["Size"] for part in s3.list_parts(**upload)["Parts"]], [4])
        s3.abort_multipart_upload(**upload)
        self.assertNotIn("Uploads", s3.list_multipart_uploads(Bucket=self.bucket))

    def test_presigned_urls(self):
        url = s3.generate_presigned_url("put_object", {**self.at("é +"), "ContentType": "text/csv"})
        fetch(Request(url, b"body", {"Content-Type": "text/csv"}, method="PUT")).close()
        url = s3.generate_presigned_url("get_object", {**self.at("é +"), "ResponseContentType": "a/b; c=d"})
        with fetch(url) as reply:
            self.assertEqual((reply.read(), reply.headers["Content-Type"]), (b"body", "a/b; c=d"))


if __name__ == "__main__":
    unittest.main()
