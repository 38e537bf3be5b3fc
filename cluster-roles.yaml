# What the nodes of cluster.yaml may do, as a CloudFormation template. Every node may use one bucket.
# The head may also start and stop machines, look up their image, and give them the workers' role.
AWSTemplateFormatVersion: "2010-09-09"
Parameters:
  Bucket: { Type: String, Description: The bucket that holds the runs }
Resources:
  HeadRole:
    Type: AWS::IAM::Role
    Properties:
      RoleName: raysv-head
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{ Effect: Allow, Principal: { Service: ec2.amazonaws.com }, Action: "sts:AssumeRole" }]
      ManagedPolicyArns: ["arn:aws:iam::aws:policy/AmazonEC2FullAccess"]
      Policies:
        - PolicyName: workers
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - { Effect: Allow, Action: "ssm:GetParameters", Resource: "arn:aws:ssm:*::parameter/aws/service/*" }
              - { Effect: Allow, Action: "iam:PassRole", Resource: { "Fn::GetAtt": [WorkerRole, Arn] } }
  WorkerRole:
    Type: AWS::IAM::Role
    Properties:
      RoleName: raysv-worker
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{ Effect: Allow, Principal: { Service: ec2.amazonaws.com }, Action: "sts:AssumeRole" }]
  BucketAccess:
    Type: AWS::IAM::Policy
    Properties:
      PolicyName: bucket
      Roles: [{ Ref: HeadRole }, { Ref: WorkerRole }]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["s3:ListBucket"]
            Resource: { "Fn::Sub": "arn:aws:s3:::${Bucket}" }
          - Effect: Allow
            Action: ["s3:GetObject", "s3:PutObject", "s3:DeleteObject", "s3:AbortMultipartUpload"]
            Resource: { "Fn::Sub": "arn:aws:s3:::${Bucket}/*" }
  HeadProfile:
    Type: AWS::IAM::InstanceProfile
    Properties: { InstanceProfileName: raysv-head, Roles: [{ Ref: HeadRole }] }
  WorkerProfile:
    Type: AWS::IAM::InstanceProfile
    Properties: { InstanceProfileName: raysv-worker, Roles: [{ Ref: WorkerRole }] }
